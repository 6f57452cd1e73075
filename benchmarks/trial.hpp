// One search on one instance, beside the error of its true trees, as a line of CSV.
#pragma once

#include <butterfly/butterfly.hpp>
#include <complex>
#include <cstdint>
#include <fstream>
#include <iomanip>
#include <stdexcept>
#include <string>

namespace benchmarks {

struct Instance {
  std::string family;
  Eigen::Index n;
  double noise;
  std::uint64_t seed;
};

/// Flushes each line, so that a long run can be watched, and keeps what it has if it is stopped.
class CsvFile {
 public:
  CsvFile(const std::string& path, const std::string& header) : file_(path) {
    if (!file_) throw std::runtime_error("cannot write " + path);
    file_ << std::setprecision(12) << header << '\n';
  }

  template <class First, class... Rest>
  void add(const First& first, const Rest&... rest) {
    file_ << first;
    ((file_ << ',' << rest), ...);
    file_ << '\n' << std::flush;
  }

 private:
  std::ofstream file_;
};

class TrialLog {
 public:
  explicit TrialLog(const std::string& path)
      : file_(path, "method,family,bits,n,noise,seed,error,true_error,status,found,seconds") {}

  template <class Scalar>
  butterfly::Factorization<Scalar> run(const Instance& instance,
                                       const butterfly::gallery::Case<Scalar>& problem,
                                       butterfly::Method method, int threads) {
    butterfly::Options options;
    options.method = method;
    options.rank = 1;
    options.threads = threads;
    return run(instance, problem, options);
  }

  template <class Scalar>
  butterfly::Factorization<Scalar> run(const Instance& instance,
                                       const butterfly::gallery::Case<Scalar>& problem,
                                       const butterfly::Options& options) {
    auto result = butterfly::factorize(problem.matrix, options);
    butterfly::Options rank_one;
    rank_one.rank = 1;
    const auto known =
        butterfly::factorize(problem.matrix, problem.row_tree, problem.column_tree, rank_one);
    file_.add(to_string(options.method), instance.family,
              8 * sizeof(typename Eigen::NumTraits<Scalar>::Real), instance.n, instance.noise,
              instance.seed, result.relative_error, known.relative_error, to_string(result.status),
              result.structure_found, result.seconds);
    return result;
  }

 private:
  CsvFile file_;
};

/// Calls use(problem) with the instance as a real matrix if its family allows, else a complex one.
template <class Real, class Use>
void with_problem(const Instance& instance, const Use& use) {
  const auto& [family, n, noise, seed] = instance;
  if (butterfly::gallery::is_complex_family(family)) {
    use(butterfly::gallery::instance<std::complex<Real>>(family, n, noise, seed));
  } else {
    use(butterfly::gallery::instance<Real>(family, n, noise, seed));
  }
}

}  // namespace benchmarks
