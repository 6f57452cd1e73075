// The library's heavy code for real matrices. The precisions share much of it, and so one file.
#include <butterfly/instances.hpp>

BUTTERFLY_INSTANTIATE(double)
BUTTERFLY_INSTANTIATE(float)
BUTTERFLY_INSTANTIATE_SOLVER(double)
