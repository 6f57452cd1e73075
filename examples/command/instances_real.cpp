#include <butterfly/instances.hpp>

BUTTERFLY_INSTANTIATE(double)
