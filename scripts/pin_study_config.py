"""Write the config of one study as it was run, from which a replicate can be made again."""

import yaml

from pdmp.core.atomic import write_text

write_text(
    task.output["config"], yaml.safe_dump(task.settings, sort_keys=False, allow_unicode=True)
)
