#include "systems.hpp"

namespace {

/// Steps of every kind, on blocks that overlap and have strides, which no factorizer would make.
template <class Field>
detail::BlockProgram<Field> tangled_program(Index rows, Index cols, Random random) {
  const Index width = 2 * (rows + cols);
  const Indices input = random.permutation(cols);
  detail::BlockProgram<Field> program{input, random.permutation(rows), width, {}};
  for (Index s = 0; s < 8; ++s) {
    detail::BlockFactor<Field> factor(width, random.below(2) == 1);
    const Index parity = random.below(2);  // Of its rows, and the other of its columns.
    for (Index b = 0; b < 10; ++b)
      factor.add_block({2 * random.below(width / 2 - 3) + parity, 1 + random.below(4), 2},
                       random.below(4));
    factor.rows = width;
    factor.allocate();
    for (auto& index : factor.indices)
      index = static_cast<std::uint32_t>(2 * random.below(width / 2) + 1 - parity);
    for (Index k = 0; k < factor.value_count; ++k) factor.values[k] = random.normal<Field>();
    program.steps.push_back({factor, random.below(2) == 1});
  }
  return program;
}

}  // namespace

TEMPLATE_LIST_TEST_CASE("the dense product is the plain one, in any layout", "[solve]", Fields) {
  using F = TestType;
  for (const auto& [m, k, n] :
       {std::array<Index, 3>{1, 1, 1}, {13, 5, 1}, {7, 0, 3}, {253, 131, 10}}) {
    const Matrix<F> a = random_matrix<F>(m, k, 1);
    const Matrix<F> b = random_matrix<F>(k, n, 2);
    Matrix<F> c = detail::zero_matrix<F>(m, n);
    detail::subtract_product(detail::writable_view_of(c), detail::view_of(a), detail::view_of(b),
                             2);
    if (k > 0) CHECK(distance(-c, product(a, b)) < 1e-14);
    Matrix<F> sum = -c;
    detail::subtract_product(detail::writable_view_of(sum).transposed(),
                             detail::view_of(b).transposed(), detail::view_of(a).transposed());
    CHECK(sum.norm() <= 1e-14 * c.norm());
  }
}

TEMPLATE_LIST_TEST_CASE("elimination puts off the columns that have no pivot", "[solve]", Fields) {
  using F = TestType;
  const Index n = 130;
  Matrix<F> a = random_matrix<F>(n, n);
  for (const Index j : {0, 47, 48, 99}) a.col(j).head(100).setZero();
  const detail::Context context{Random(0), 1, {}};
  detail::NamedBlock<F> block{a, detail::first_indices(n), detail::first_indices(n)};
  const detail::Elimination<F> first(block, 100, 1e-8, context);
  CHECK(first.pivot_count() == 96);
  CHECK(block.cols.back() == n - 1);
  const Vector<F> b = random_matrix<F>(n, 1, 1);
  Vector<F> reduced = b;
  Vector<F> x = b;
  first.reduce(reduced);
  detail::Elimination<F>::whole(block, context).solve(reduced, x);
  first.substitute(reduced, x);
  CHECK(distance(product(a, x), b) < 1e-10);
}

TEMPLATE_LIST_TEST_CASE("a section of a program is its submatrix", "[solve]", Fields) {
  using F = TestType;
  for (int seed = 0; seed < 40; ++seed) {
    const auto program = tangled_program<F>(11, 14, Random(seed));
    const detail::Variant variant{seed % 2 == 1, seed % 4 >= 2};
    ButterflyMatrix<F> whole(program);
    if (variant.transposed) whole = whole.transpose();
    if (variant.conjugated) whole = whole.conjugate();
    const auto same = [](Index k) { return k; };
    const auto section =
        detail::Section<F>(program, variant, 1, whole.rows(), whole.cols(), same, same)
            .part({2, 7}, {5, 6});
    const Matrix<F> expected = whole.to_dense().block(2, 5, 7, 6);
    const Matrix<F> identity = Matrix<F>::Identity(7, 7);
    const Matrix<F> transposed = section.times(detail::view_of(identity), true, 1).transpose();
    CHECK((section.to_dense(1) - expected).norm() <= 1e-13 * expected.norm());
    CHECK((transposed - expected).norm() <= 1e-13 * expected.norm());
  }
}

TEMPLATE_LIST_TEST_CASE("a row skeleton stops at the rank", "[solve]", Fields) {
  using F = TestType;
  const Eigen::MatrixXcd a = product(random_matrix<F>(70, 45), random_matrix<F>(45, 90, 1));
  detail::RowSkeleton<F> skeleton(70, 1e-7);
  for (std::uint64_t seed = 2; !skeleton.is_done(); ++seed) {
    const Matrix<F> products = as_chain<F>(a) * random_matrix<F>(90, 16, seed);
    skeleton.add(detail::view_of(products));
  }
  REQUIRE(skeleton.rank() == 45);
  const Indices& order = skeleton.order();
  const Indices all = detail::first_indices(90);
  CHECK(distance(product(skeleton.combinations(),
                         submatrix(a, {order.begin(), order.begin() + 45}, all)),
                 submatrix(a, {order.begin() + 45, order.end()}, all)) < 1e-10);
}

TEST_CASE("a forecast is exact at a steady rate, and sees past a short plateau", "[solve]") {
  CHECK(std::abs(detail::forecast_from({1, 0.1, 0.01}).iterations - 6) < 1e-9);
  CHECK(detail::forecast_from({1, 1, 1}).is_slow());
  const auto plateau = detail::forecast_from({1, 0.2, 0.1, 0.08, 0.065, 0.06, 0.056, 0.053, 0.05});
  const auto steady = detail::forecast_from({1, 0.9, 0.8, 0.72, 0.65, 0.58, 0.52, 0.46, 0.41});
  CHECK(plateau < steady);
}
