# Library functions that workflowcheck suspects, and that are deterministic.
decls:
  # It sorts the keys of a map, and its pools and caches don't show in a result.
  encoding/json.Marshal: false
  encoding/json.Unmarshal: false
  # Allocating may start the garbage collector.
  runtime.mallocgc: false
