// The one include that users need. Files are apart, in <butterfly/io.hpp>.
#pragma once

#include "butterfly/factorize.hpp"
#include "butterfly/factorize_entries.hpp"
#include "butterfly/gallery.hpp"
#include "butterfly/matrix/eigen_operator.hpp"
#include "butterfly/structure/enumeration.hpp"
#include "butterfly/version.hpp"
