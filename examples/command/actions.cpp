// What the command does: factor, apply and info.
#include <butterfly/gallery.hpp>
#include <butterfly/instances.hpp>

#include "files.hpp"
#include "report.hpp"
#include "terminal.hpp"

BUTTERFLY_DECLARE(double)
BUTTERFLY_DECLARE(std::complex<double>)

namespace command {
namespace {

using Complex = std::complex<double>;

template <class Scalar>
JsonObject json_of(const std::string& name, const butterfly::ButterflyMatrix<Scalar>& b) {
  const auto entries = static_cast<double>(std::max<Index>(1, b.rows() * b.cols()));
  return JsonObject()
      .add("file", name)
      .add("rows", b.rows())
      .add("cols", b.cols())
      .add("complex", butterfly::detail::is_complex<Scalar>)
      .add("factor_count", b.factor_count())
      .add("parameter_count", b.parameter_count())
      .add("storage_share", static_cast<double>(b.parameter_count()) / entries);
}

template <class Scalar>
JsonObject json_of(const std::string& name, const butterfly::Factorization<Scalar>& result,
                   std::vector<std::string> notes) {
  const auto numbers = [](const std::vector<Index>& order) {
    std::vector<std::string> items(order.size());
    std::transform(order.begin(), order.end(), items.begin(),
                   [](Index k) { return std::to_string(k); });
    return items;
  };
  std::vector<std::string> levels;
  for (const butterfly::LevelReport& level : result.level_reports) {
    levels.push_back(JsonObject()
                         .add("row_depth", level.row_depth)
                         .add("column_depth", level.column_depth)
                         .add("largest_rank", level.largest_rank)
                         .add("mean_rank", level.mean_rank)
                         .add("error", level.error)
                         .on_one_line());
  }
  for (std::string& note : notes) note = JsonObject::text_of(note);
  return json_of(name, result.matrix)
      .add("method", result.method ? to_string(*result.method) : "known trees")
      .add("status", to_string(result.status))
      .add("relative_error", result.relative_error)
      .add("structure_found", result.structure_found)
      .add("seconds", result.seconds)
      .add_list("notes", notes)
      .add_list("levels", levels)
      .add_list("row_order", numbers(result.row_tree.order()))
      .add_list("column_order", numbers(result.column_tree.order()));
}

template <class Scalar>
butterfly::Factorization<Scalar> factorize_as_asked(const Matrix<Scalar>& a,
                                                    const FactorRequest& request) {
  using butterfly::Method;
  butterfly::Options options;
  for (const Method method : {Method::nested, Method::multiscale, Method::alternating}) {
    if (request.method == to_string(method)) options.method = method;
  }
  options.tolerance = request.tolerance;
  options.rank = request.rank;
  options.seed = request.seed;
  options.threads = request.threads;
  Terminal terminal;
  options.progress = [&](const butterfly::Progress& progress) { return terminal.show(progress); };
  if (!request.row_order) return butterfly::factorize(a, options);
  const butterfly::ClusterTree rows = read_tree(*request.row_order, a.rows());
  return butterfly::factorize(a, rows, read_tree(*request.column_order, a.cols()), options);
}

template <class Scalar>
int factor_matrix(const std::string& name, const Matrix<Scalar>& a, const FactorRequest& request,
                  const std::vector<std::string>& notes) {
  constexpr int interrupted_status = 130;
  const auto result = factorize_as_asked(a, request);
  // The files come first, because a closed pipe ends the program.
  if (request.output) butterfly::save(*request.output, result.matrix);
  if (request.export_folder) export_factors(*request.export_folder, result.matrix);
  if (request.report) butterfly::write_file(*request.report, report_page(name, a, result));
  std::cout << (request.json ? json_of(name, result, notes).on_lines() : result.summary());
  return result.status == butterfly::Status::cancelled ? interrupted_status : 0;
}

template <class Scalar, class Value>
void apply_loaded(butterfly::ButterflyMatrix<Scalar> b, const Matrix<Value>& given,
                  const ApplyRequest& request) {
  if (request.adjoint) b = b.adjoint();
  if (request.transpose) b = b.transpose();
  Matrix<Value> x = given;
  if (x.rows() == 1 && x.cols() == b.cols()) x.resize(x.cols(), 1);  // One vector, saved as a row.
  if (x.rows() != b.cols()) {
    throw std::runtime_error(join(request.vectors, ": it is ", x.rows(), " x ", x.cols(),
                                  "; it must have ", b.cols(),
                                  " rows, with one vector in each column"));
  }
  const auto y = request.solve ? b.solve(x) : b * x;
  if (request.output) {
    butterfly::write_matrix(*request.output, y);
    return;
  }
  for (Index i = 0; i < y.rows(); ++i)
    std::cout << butterfly::detail::delimited_row(butterfly::detail::view_of(y), i, ',');
}

template <class Scalar>
void describe(const std::string& saved, bool single, bool json) {
  const auto b = butterfly::load<Scalar>(saved);
  const char* const precision = single ? "single" : "double";
  if (json) {
    std::cout << json_of(saved, b).add("precision", precision).on_lines();
    return;
  }
  const double share = static_cast<double>(b.parameter_count()) /
                       static_cast<double>(std::max<Index>(1, b.rows() * b.cols()));
  std::cout << join("operator:  ", b.rows(), " x ", b.cols(),
                    butterfly::detail::is_complex<Scalar> ? ", complex, " : ", real, ", precision,
                    " precision\n", "storage:   ", b.parameter_count(), " scalars, ",
                    std::setprecision(3), 100 * share, " % of dense\n");
  for (Index l = 0; l < b.factor_count(); ++l) {
    const auto factor = b.factor(l);
    std::cout << join("factor ", l, l < 10 ? ":  " : ": ", factor.rows(), " x ", factor.cols(),
                      ", ", factor.nonZeros(), " entries\n");
  }
}

}  // namespace

int factor(const FactorRequest& request) {
  auto taken = inputs_of({request.file, request.row_order, request.column_order});
  std::vector<std::string> notes;
  const std::string name = request.file.value_or("A DFT of size 1024, shuffled, with 1 % noise");
  if (!request.file && !request.json) std::cout << name << ":\n";
  const butterfly::AnyMatrix any =
      request.file ? read_noting(name, request.reading, notes)
                   : butterfly::gallery::shuffled(butterfly::gallery::dft(1024), 0.01).matrix;
  if (request.export_folder) {
    std::error_code error;
    std::filesystem::create_directories(*request.export_folder, error);
    if (error)
      throw std::runtime_error(*request.export_folder +
                               ": the folder cannot be made: " + error.message());
  }
  for (const auto& path : {request.output, request.report}) {
    if (path) claim_output(*path, taken);
  }
  return std::visit([&](const auto& a) { return factor_matrix(name, a, request, notes); }, any);
}

int apply(const ApplyRequest& request) {
  auto taken = inputs_of({request.saved});
  if (request.output) claim_output(*request.output, taken);
  const bool complex = butterfly::saved_type(request.saved).is_complex;
  std::vector<std::string> notes;
  const auto apply_to = [&](const auto& x) {
    if (complex) {
      apply_loaded(butterfly::load<Complex>(request.saved), x, request);
    } else {
      apply_loaded(butterfly::load<double>(request.saved), x, request);
    }
  };
  std::visit(apply_to, read_noting(request.vectors, request.reading, notes));
  return 0;
}

int info(const std::string& saved, bool json) {
  const butterfly::SavedType type = butterfly::saved_type(saved);
  (type.is_complex ? describe<Complex> : describe<double>)(saved, type.is_single_precision, json);
  return 0;
}

}  // namespace command
