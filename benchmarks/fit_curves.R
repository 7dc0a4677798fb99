# The same samples by mgcv: a spline on the root of time for binned counts, by REML.
suppressMessages(library(mgcv))
paths <- commandArgs(trailingOnly = TRUE)
durations <- as.matrix(read.table(paths[1]))
times <- as.matrix(read.table(paths[2]))
curve <- function(row) {
  d <- durations[row, ]
  edges <- seq(0, sqrt(sort(d, decreasing = TRUE)[3]), length.out = 151)^2
  bins <- data.frame(
    root = sqrt((edges[-1] + edges[-151]) / 2),
    jumps = diff(findInterval(edges, sort(d))),
    spent = diff(sapply(edges, function(edge) sum(pmin(d, edge))))
  )
  size <- if (length(d) > 1000) 40 else 20
  fit <- gam(jumps ~ s(root, k = size), poisson, bins, offset = log(spent), method = "REML")
  exp(predict(fit, data.frame(root = sqrt(times[row, ]))))
}
write.table(t(sapply(seq_len(nrow(times)), curve)), paths[3], row.names = FALSE, col.names = FALSE)
