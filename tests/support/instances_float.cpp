#include "instances.hpp"

BUTTERFLY_INSTANCES(, float)
BUTTERFLY_INSTANCES(, std::complex<float>)
