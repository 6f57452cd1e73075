// Matrices and operators in files. A bad file throws std::runtime_error with its name and the
// cause.
#pragma once

#include "butterfly/io/read.hpp"
#include "butterfly/io/save.hpp"
#include "butterfly/io/write.hpp"
#include "butterfly/io/write_file.hpp"
