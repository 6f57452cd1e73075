// Declares the library's heavy code as compiled in the instances_*.cpp files, side by side.
#pragma once

#include <butterfly/instances.hpp>
#include <complex>

BUTTERFLY_DECLARE(double)
BUTTERFLY_DECLARE(float)
BUTTERFLY_DECLARE(std::complex<double>)
BUTTERFLY_DECLARE(std::complex<float>)
BUTTERFLY_DECLARE_SOLVER(double)
BUTTERFLY_DECLARE_SOLVER(std::complex<double>)
