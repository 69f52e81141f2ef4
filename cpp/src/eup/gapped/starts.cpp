#include "eup/gapped/starts.hpp"

#include <algorithm>
#include <utility>

#include "data/principal_axes.hpp"
#include "eup/search.hpp"
#include "linalg/decompositions.hpp"
#include "linalg/products.hpp"

namespace phtt::core {
namespace {

/// Passes of subspace iteration for starting factors. Few are needed, as the descent refines them.
constexpr int kFactorStartPasses = 3;

/// Passes for the projected start, which needs only the rough span of the principal components.
constexpr int kProjectedStartPasses = 2;

/// Keeps these random streams apart from those of the starts that the solver may add later.
constexpr int kStartStreamOffset = 10;

}  // namespace

GappedPoint start_from(const GappedObjective& objective, Vec slopes, Index d) {
  Mat factors = leading_components(objective.source().cells(), residual_weights(slopes), d,
                                   kFactorStartPasses)
                    .vectors;
  return objective.point_at(std::move(slopes), std::move(factors));
}

GappedPoint random_start(const GappedObjective& objective, Vec slopes, Index d, Random random) {
  return objective.point_at(std::move(slopes),
                            random_matrix(objective.source().cells().cols(), d, random));
}

Vec projected_slopes(const GappedObjective& objective, Index slopes, Index d) {
  if (slopes == 0) return {};
  const GappedSource& source = objective.source();
  const Model& model = source.model();
  const Index half_a_row = model.cells / (2 * source.cells().rows());
  const Index size = std::max(d, std::min({model.root_size(), half_a_row, model.rank() - 1}));
  const Mat directions = leading_components(source.cells(), source.coordinates().to_unit_length(),
                                            size, kProjectedStartPasses)
                             .vectors;
  const RowDesign design = objective.design(objective.point_at(Vec(), directions));
  const Cells& cells = source.cells();
  const auto [products] = sum_blocks<1, RowScratch>(
      cells.partition(), {{{slopes + 1, slopes + 1}}}, 4 + real(pair_count(size)) / 4,
      [&](Block block, Sums<1>& sums, RowScratch& scratch) {
        const RowRegression regression(cells, block, design);
        for (Index a = 1; a <= slopes; ++a) {
          scratch.values = cells.values(block, a);
          regression.regress(scratch.values, scratch.weighted);
          add_cross(sums[0].col(a), cells.flat(block, 0, slopes + 1),
                    as_columns(scratch.weighted, 1));
        }
      });
  return projected_start(products, slopes);
}

std::vector<GappedPoint> starting_points(const GappedObjective& objective, Index slopes, Index d,
                                         const EupOptions& options) {
  if (d == 0) return {start_from(objective, Vec::Zero(slopes), 0)};
  const GappedSource& source = objective.source();
  const std::vector<Vec> all = starting_slopes(source.coordinates(), source.model().regressors(),
                                               projected_slopes(objective, slopes, d), options);
  // With gaps there are also local minima in the factors, so a random start draws the factors too.
  // The fixed starts are the projected one, pooled OLS, zero and, if given, start_beta.
  const Index fixed = slopes == 0 ? 1 : options.start_beta ? 4 : 3;
  std::vector<GappedPoint> starts;
  for (Index k = 0; k < std::max(count_of(all), options.starts); ++k) {
    Vec start = k < count_of(all) ? all[k] : Vec();
    starts.push_back(k < fixed ? start_from(objective, std::move(start), d)
                               : random_start(objective, std::move(start), d,
                                              Random(options.seed, -k - kStartStreamOffset)));
  }
  return starts;
}

}  // namespace phtt::core
