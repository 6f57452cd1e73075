// Storage, time and memory at a tolerance, from a shuffle and with known trees.
#include "timing.hpp"
// After the library's headers, which must come before any of Eigen.
#include <Eigen/Eigenvalues>
#include <butterfly/io.hpp>
#include <cstdlib>
#include <functional>

namespace benchmarks {

using butterfly::ClusterTree;
using butterfly::gallery::Case;

template <class Scalar>
using Maker = std::function<Case<Scalar>()>;

template <class Scalar>
void add_compression(const std::string& name, double tolerance, const Maker<Scalar>& make,
                     bool with_products = false) {
  butterfly::Options options = on_threads(1);
  options.tolerance = tolerance;
  const auto problem = [make] { return butterfly::gallery::shuffled(make()); };
  add(join("found/", name, '/', tolerance), [=](benchmark::State& state) {
    time_factorize(state, problem().matrix, options);
  })->Iterations(1);
  add(join("known/", name, '/', tolerance), [=](benchmark::State& state) {
    const Case<Scalar> known = problem();
    time_factorize(state, known.matrix, known.row_tree, known.column_tree, options);
  })->Iterations(1);
  if (!with_products) return;
  for (const bool dense : {false, true}) {
    add(join(dense ? "dense/" : "forward/", name, '/', tolerance), [=](benchmark::State& state) {
      const Case<Scalar> known = problem();
      const auto b =
          dense ? butterfly::ButterflyMatrix<Scalar>()
                : butterfly::factorize(known.matrix, known.row_tree, known.column_tree, options)
                      .matrix;
      const butterfly::detail::Vector<Scalar> x = normal_matrix<Scalar>(known.matrix.cols(), 1);
      butterfly::detail::Vector<Scalar> y = x;
      time_warm(state, [&] { dense ? void(y.noalias() = known.matrix * x) : b.apply(x, y, 1); });
    })->Iterations(30);
  }
}

template <class Scalar>
void add_family(const std::string& family, Index n) {
  add_compression<Scalar>(
      join(family, '/', n), 1e-3, [=] { return butterfly::gallery::by_name<Scalar>(family, n); },
      n == 4096);
}

/// exp(i waves r) / r between random points on two parallel unit squares or segments.
inline Case<Complex> radiation(Index rows, Index cols, Index dimensions, double waves) {
  butterfly::detail::Random random(0);
  Eigen::MatrixXd x(rows, dimensions);
  Eigen::MatrixXd y(cols, dimensions);
  for (Eigen::MatrixXd* points : {&x, &y}) {
    for (Index k = 0; k < points->size(); ++k) (*points)(k) = random.uniform();
  }
  Eigen::MatrixXcd a(rows, cols);
  for (Index k = 0; k < a.size(); ++k) {
    const double r = std::hypot((x.row(k % rows) - y.row(k / rows)).norm(), 1);
    a(k) = std::polar(1 / r, waves * r);
  }
  return {a, ClusterTree::from_points(x), ClusterTree::from_points(y)};
}

/// The file's matrix, or the Fourier basis of the graph that it describes.
inline void add_file(const std::string& folder, const std::string& name, double tolerance) {
  const auto cache = std::make_shared<Eigen::MatrixXd>();
  add_compression<double>(name + "/0", tolerance, [=]() -> Case<double> {
    Eigen::MatrixXd& a = *cache;
    if (a.size() == 0) {
      a = butterfly::read_matrix<double>(join(folder, "/real/", name));
      if (name.find(".mtx") != std::string::npos) {
        Eigen::MatrixXd laplacian = -a;
        laplacian.diagonal() += a.rowwise().sum();
        a = Eigen::SelfAdjointEigenSolver<Eigen::MatrixXd>(laplacian).eigenvectors();
      }
    }
    return {a, ClusterTree::natural(a.rows()), ClusterTree::natural(a.cols())};
  });
}

}  // namespace benchmarks

int main(int argc, char** argv) {
  using benchmarks::Complex;
  for (const char* family : {"helmholtz", "fourier_integral", "nonuniform_dft"})
    benchmarks::add_family<Complex>(family, 1000);
  for (const char* family : {"dct", "legendre"}) benchmarks::add_family<double>(family, 1000);
  benchmarks::add_compression<Complex>("segments_2000x400/0", 1e-3,
                                       [] { return benchmarks::radiation(2000, 400, 1, 600); });
  benchmarks::add_compression<Complex>("squares_900x800/0", 1e-3,
                                       [] { return benchmarks::radiation(900, 800, 2, 75); });
  if (const char* const folder = std::getenv("BUTTERFLY_TEST_DATA")) {
    benchmarks::add_file(folder, "silero_stft_258x256.npy", 1e-5);
    for (const char* name :
         {"silero_lstm_512x128.npy", "sensor_network_500.mtx", "minnesota_roads.mtx"})
      benchmarks::add_file(folder, name, 0.1);
  }
  for (const char* family : {"helmholtz", "fourier_integral", "nonuniform_dft"})
    benchmarks::add_family<Complex>(family, 4096);
  for (const char* family : {"dct", "hartley", "legendre"})
    benchmarks::add_family<double>(family, 4096);
  benchmarks::add_dense_square<double>(4096);
  benchmarks::add_dense_square<Complex>(4096);
  return benchmarks::run_all(argc, argv);
}
