# Where a robot would be in touch, from relay_planner to its link_keeper.

# x and y of the grid's lower left corner in the map frame, the side of a cell, and cells in a row.
float64[] origin
float64 cell_m
uint32 width

# A byte for each cell, row by row, from 0 (in reach) to 99 (out of it), compressed by zlib.
uint8[] data
