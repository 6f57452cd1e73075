// The report: one page that needs no other file, no script and no network.
#pragma once

#include <butterfly/factor/line_pair.hpp>
#include <butterfly/factorization.hpp>
#include <chrono>
#include <string>

#include "picture.hpp"
#include "text.hpp"

namespace command {

using butterfly::Index;
using butterfly::detail::Matrix;

inline constexpr const char* page_style = R"(
body { font: 16px/1.45 system-ui, sans-serif; color: #1c1e21; background: #fff;
       max-width: 66rem; margin: 2rem auto; padding: 0 1rem }
h1 { font-size: 1.6rem; overflow-wrap: anywhere } h2 { font-size: 1.2rem; margin-top: 2.2rem }
pre { background: #f4f5f7; padding: 1rem; white-space: pre-wrap }
.pair, .strip { display: grid; gap: 1rem; align-items: start }
.pair { grid-template-columns: 1fr 1fr }
.strip { grid-template-columns: repeat(auto-fill, minmax(9rem, 1fr)) }
.strip img { height: 9rem; object-fit: contain; background: #f4f5f7; outline: none }
figure { margin: 0 } figcaption, .note { color: #555; font-size: .9rem }
img { width: 100%; max-height: 40rem; min-height: 1rem; image-rendering: pixelated;
      outline: 1px solid #ccc }
table { border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { padding: .3rem .8rem; border-bottom: 1px solid #ddd; text-align: right }
)";

inline std::string figure(const Picture& picture, const std::string& caption) {
  return join("<figure><img alt=\"", caption, "\" src=\"", picture.data_url(), "\"><figcaption>",
              caption, "</figcaption></figure>\n");
}

template <class... Cells>
std::string table_row(const char* tag, const Cells&... cells) {
  return "<tr>" + (join('<', tag, '>', std::setprecision(3), cells, "</", tag, '>') + ...) +
         "</tr>\n";
}

/// The real parts, at evenly spaced rows and columns when there are too many for the screen.
template <class Scalar>
Picture entries_picture(const Matrix<Scalar>& a, const std::vector<Index>& rows,
                        const std::vector<Index>& cols) {
  constexpr Index most_pixels = 512;
  const Index height = std::min(a.rows(), most_pixels);
  const Index width = std::min(a.cols(), most_pixels);
  const auto entry = [&](Index k) {
    return std::real(a(rows[k / width * a.rows() / height], cols[k % width * a.cols() / width]));
  };
  // A few huge entries would leave the rest white, so the strongest hundredth is clipped.
  std::vector<double> sizes;
  for (Index k = 0; k < height * width; ++k) {
    if (entry(k) != 0) sizes.push_back(std::abs(entry(k)));
  }
  Picture picture(height, width);
  if (sizes.empty()) return picture;
  const auto full = sizes.begin() + butterfly::detail::length(sizes) * 99 / 100;
  std::nth_element(sizes.begin(), full, sizes.end());
  for (Index k = 0; k < height * width; ++k) picture.set(k / width, k % width, entry(k) / *full);
  return picture;
}

/// Either child of a node can be drawn first, and from either end. This joins them where their rows
/// are most alike, so that a smooth matrix looks smooth.
template <class Scalar>
void join_smoothly(butterfly::detail::View<Scalar> a, Index* leaves, Index count) {
  if (count < 2) return;
  Index* const middle = leaves + (count + 1) / 2;
  Index* const end = leaves + count;
  join_smoothly(a, leaves, middle - leaves);
  join_smoothly(a, middle, end - middle);
  const auto likeness = [&](Index first, Index second) {
    butterfly::detail::Gram<Scalar> gram{};
    for (Index j = 0; j < a.cols; ++j) gram.add(a(first, j), a(second, j));
    return std::abs(gram.xy) / std::sqrt(gram.xx) / std::sqrt(gram.yy);
  };
  const std::array<double, 4> joints{likeness(middle[-1], *middle), likeness(*leaves, *middle),
                                     likeness(middle[-1], end[-1]), likeness(*leaves, end[-1])};
  const auto best = std::max_element(joints.begin(), joints.end()) - joints.begin();
  if (!(joints[best] > joints[0] + 1e-6)) return;
  if (best % 2 == 1) std::reverse(leaves, middle);
  if (best / 2 == 1) std::reverse(middle, end);
}

template <class Scalar>
Picture reordered_picture(const Matrix<Scalar>& a, std::vector<Index> rows,
                          std::vector<Index> cols) {
  join_smoothly(butterfly::detail::view_of(a), rows.data(), a.rows());
  join_smoothly(butterfly::detail::view_of(a).transposed(), cols.data(), a.cols());
  return entries_picture(a, rows, cols);
}

template <class Scalar>
std::string factor_figures(const butterfly::ButterflyMatrix<Scalar>& b) {
  constexpr Index most_pixels = 128;
  std::string figures;
  for (Index l = 0; l < b.factor_count(); ++l) {
    const Eigen::SparseMatrix<Scalar> factor = b.factor(l);
    const Index step = std::max(factor.rows(), factor.cols()) / (most_pixels + 1) + 1;
    Picture picture(std::max<Index>(factor.rows() - 1, 0) / step + 1,
                    std::max<Index>(factor.cols() - 1, 0) / step + 1);
    for (Index j = 0; j < factor.cols(); ++j) {
      for (typename Eigen::SparseMatrix<Scalar>::InnerIterator it(factor, j); it; ++it)
        picture.set(it.row() / step, j / step, -1);
    }
    figures += figure(picture, join('X', l + 1, ": ", factor.rows(), " &times; ", factor.cols(),
                                    ", ", factor.nonZeros(), " entries"));
  }
  return figures;
}

/// The best of several calls, in microseconds.
template <class Call>
double time_of(const Call& call) {
  using Clock = std::chrono::steady_clock;
  auto least = Clock::duration::max();
  const auto end = Clock::now() + std::chrono::milliseconds(50);
  for (int k = 0; k < 3 || Clock::now() < end; ++k) {
    const auto began = Clock::now();
    call();
    least = std::min(least, Clock::now() - began);
  }
  return std::chrono::duration<double, std::micro>(least).count();
}

template <class Scalar>
std::string cost_table(const Matrix<Scalar>& a, const butterfly::ButterflyMatrix<Scalar>& b) {
  using Vector = butterfly::detail::Vector<Scalar>;
  const Vector x = Vector::Ones(a.cols());
  Vector y(a.rows());
  const double dense = time_of([&] { y.noalias() = a * x; });
  const double fast = time_of([&] { b.apply(x, y, 1); });
  const auto fixed = [](double value) { return join(std::fixed, std::setprecision(1), value); };
  return table_row("th", "", "Dense", "Butterfly", "Share of dense") +
         table_row("td", "Scalars stored", a.size(), b.parameter_count(),
                   fixed(100.0 * static_cast<double>(b.parameter_count()) /
                         static_cast<double>(a.size())) +
                       " %") +
         table_row("td", "Product with a vector", fixed(dense) + " &micro;s",
                   fixed(fast) + " &micro;s", fixed(100 * fast / dense) + " %");
}

template <class Scalar>
std::string report_page(const std::string& name, const Matrix<Scalar>& a,
                        const butterfly::Factorization<Scalar>& result) {
  using butterfly::detail::first_indices;
  std::string levels =
      table_row("th", "Row depth", "Column depth", "Largest rank", "Mean rank", "Error");
  for (const butterfly::LevelReport& level : result.level_reports) {
    levels += table_row("td", level.row_depth, level.column_depth, level.largest_rank,
                        level.mean_rank, level.error);
  }
  return join(
      "<!doctype html>\n<html lang=\"en\"><head><meta charset=\"utf-8\">"
      "<meta name=\"viewport\" content=\"width=device-width\">\n<title>butterfly: ",
      html(name), "</title><style>", page_style, "</style></head><body>\n<h1>", html(name),
      "</h1>\n<pre>", html(result.summary()), "</pre>\n<h2>The matrix</h2>\n<div class=\"pair\">",
      figure(entries_picture(a, first_indices(a.rows()), first_indices(a.cols())), "As given"),
      figure(reordered_picture(a, result.row_tree.order(), result.column_tree.order()),
             "In the order of the trees"),
      "</div>\n<p class=\"note\">Real parts: red is positive, and blue negative. A side longer "
      "than 512 is sampled evenly.</p>\n"
      "<h2>The factors of Q<sup>T</sup> X1 &hellip; XL P</h2>\n<div class=\"strip\">",
      factor_figures(result.matrix), "</div>\n<h2>The levels</h2>\n",
      result.level_reports.empty()
          ? "<p>No level was compressed.</p>\n"
          : "<table>" + levels +
                "</table>\n<p class=\"note\">A level's blocks pair the row nodes at one depth with "
                "the column nodes at another. "
                "The squares of the levels' errors add up to that of the whole.</p>\n",
      "<h2>The cost</h2>\n<table>", cost_table(a, result.matrix),
      "</table>\n<p class=\"note\">Times are the best of several runs, on one "
      "thread.</p>\n</body></html>\n");
}

}  // namespace command
