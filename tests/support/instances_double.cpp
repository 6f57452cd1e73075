#include "instances.hpp"

BUTTERFLY_INSTANCES(, double)
BUTTERFLY_INSTANCES(, std::complex<double>)
