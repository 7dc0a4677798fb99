# Prints the core-seconds of bam on the frames of terms.py: the median of three fits.
suppressMessages(library(mgcv))
frames <- read.csv(commandArgs(trailingOnly = TRUE)[1])
fit <- function() bam(jump ~ s(added) + s(growth), poisson, frames, discrete = TRUE)
cat(median(replicate(3, sum(system.time(fit())[1:2]))))
