defaults:
  - data: composed
  - launcher: serial
  - _self_

jobs: null  # worker processes; null: one for each core
cluster: null  # a Dask scheduler, such as tcp://127.0.0.1:8786

hydra:
  job:
    name: prepare
  help:
    template: |
      Build or refresh a corpus in the cache. An interrupted run resumes.

      examples:
        topline prepare data=composed
        topline prepare data=both jobs=4

      Choose with group=option:

      $APP_CONFIG_GROUPS
      Override with name=value:

      $CONFIG
