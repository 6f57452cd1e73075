#include <butterfly/instances.hpp>

BUTTERFLY_INSTANTIATE(std::complex<double>)
