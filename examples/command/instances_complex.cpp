// The library's heavy code for complex matrices.
#include <butterfly/instances.hpp>

BUTTERFLY_INSTANTIATE(std::complex<double>)
BUTTERFLY_INSTANTIATE(std::complex<float>)
BUTTERFLY_INSTANTIATE_SOLVER(std::complex<double>)
