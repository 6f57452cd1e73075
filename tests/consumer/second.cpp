// A second translation unit, in which a definition that is not inline would fail to link.
#include <butterfly/butterfly.hpp>
#include <butterfly/io.hpp>

double distance_to_file(const Eigen::MatrixXd& found, const char* path) {
  const Eigen::MatrixXd expected = butterfly::read_matrix<double>(path);
  return (found - expected).norm() / expected.norm();
}
