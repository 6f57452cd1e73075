#include "instances.hpp"

BUTTERFLY_INSTANTIATE(float)
BUTTERFLY_INSTANTIATE(std::complex<float>)
