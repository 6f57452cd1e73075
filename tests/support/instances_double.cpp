#include "instances.hpp"

BUTTERFLY_INSTANTIATE(double)
BUTTERFLY_INSTANTIATE(std::complex<double>)
