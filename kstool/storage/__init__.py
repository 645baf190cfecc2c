"""The formats of stored work, and the writing that keeps each file whole at every moment.

| module | |
|---|---|
| `runfile` | `run.nc`: the frames of a run |
| `checkpoint` | `checkpoint.npz`: all that a run needs to be resumed |
| `records` | the JSON files by which sweeps and figures know what is done |
| `versions` | the format version that each of these carries |
| `atomic`, `growing` | a file is written under another name, and never changed under its own |
| `cache` | results that are kept from one process to the next, and may be lost |
| `locks` | one writer to a folder |
"""
