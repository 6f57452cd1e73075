// Declares the heavy code as compiled elsewhere, which saves each program most of its build time.
#pragma once

#include <butterfly/instances.hpp>
#include <complex>

BUTTERFLY_DECLARE(float)
BUTTERFLY_DECLARE(double)
BUTTERFLY_DECLARE(std::complex<float>)
BUTTERFLY_DECLARE(std::complex<double>)
