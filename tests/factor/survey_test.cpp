#include <butterfly/butterfly.hpp>

#include "support/testing.hpp"

namespace {

detail::Survey<Complex> survey_of(const Eigen::MatrixXcd& a, const detail::Orders& trees) {
  return {{detail::view_of(a), 1}, trees, detail::usual_survey_entries, 1};
}

}  // namespace

TEST_CASE("the survey foretells what a sweep stores", "[factor]") {
  for (const char* family : {"fourier_integral", "helmholtz", "nonuniform_dft"}) {
    CAPTURE(family);
    const Eigen::MatrixXcd a = gallery::by_name<Complex>(family, 400).matrix;
    const detail::Orders trees = detail::given_order(400, 400);
    const double allowance = 1e-6 * a.squaredNorm();
    const detail::Forecast forecast = survey_of(a, trees).least_storage(7, allowance);
    const auto swept =
        detail::AdaptiveSweep<Complex>({detail::view_of(a), 1}, trees,
                                       {forecast.levels, 400, allowance, detail::one_sweep}, 1)
            .run({});
    CHECK(std::abs(std::log(forecast.storage / static_cast<double>(swept.chain.value_count()))) <
          0.2);
  }
}

TEST_CASE("the survey tells low rank, noise and wrong trees apart", "[factor]") {
  const detail::Orders given = detail::given_order(128, 128);
  const Eigen::MatrixXcd noise = random_matrix<Complex>(128, 128);
  const detail::Forecast dense = survey_of(noise, given).least_storage(5, 1e-12);
  CHECK((dense.levels.is_empty() && std::abs(dense.storage - 128 * 128) < 1));

  const Eigen::MatrixXcd rank_3 = product(noise.leftCols(3), noise.topRows(3));
  const detail::Forecast one_block = survey_of(rank_3, given).least_storage(5, 1e-12);
  CHECK(one_block.levels.depth == 0);
  CHECK(std::abs(one_block.storage / (3 * (2 * 128 - 3)) - 1) < 0.25);

  const auto [dft, rows, cols] = gallery::instance<Complex>("dft", 128);
  CHECK(survey_of(dft, {rows.order(), cols.order()}).loss_at(1) < 1e-20);
  CHECK(survey_of(dft, given).loss_at(1) > dft.squaredNorm());
}
