#include "estimators/eup/gapped/starts.hpp"

#include <algorithm>
#include <utility>

#include "estimators/eup/gapped/race.hpp"
#include "panel/gapped/principal_axes.hpp"

namespace phtt::core {
namespace {

/// Passes of subspace iteration for starting factors. Few are needed, as the descent refines them.
constexpr int kFactorStartPasses = 3;

/// Passes for the projected start, which needs only the rough span of the principal components.
constexpr int kProjectedStartPasses = 2;

GappedPoint random_start(const GappedObjective& objective, Vec slopes, Index d, Random random) {
  return objective.point_at(std::move(slopes),
                            random_matrix(objective.source().cells().cols(), d, random));
}

}  // namespace

GappedPoint start_from(const GappedObjective& objective, Vec slopes, Index d) {
  const Mat factors = leading_components(objective.source().cells(), residual_weights(slopes), d,
                                         kFactorStartPasses)
                          .vectors;
  return objective.point_at(std::move(slopes), factors);
}

ProjectedStart projected_slopes(const GappedObjective& objective, Index slopes, Index d) {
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
  const Mat products = mirrored(sum_of_blocks<RowScratch>(
      cells.partition(), {slopes + 1, slopes + 1}, 4 + real(pair_count(size)) / 4,
      [&](Block block, Mat& total, RowScratch& scratch) {
        RowRegression(cells, block, design)
            .add_products(cells.flat(block, 0, slopes + 1), total, scratch);
      }));
  return {projected_start(products, slopes),
          products.block(1, 1, model.regressors(), model.regressors()), size};
}

std::vector<GappedPoint> starting_points(const GappedObjective& objective, const Vec& projected,
                                         Index d, const EupOptions& options) {
  const GappedSource& source = objective.source();
  const std::vector<Vec> all =
      starting_slopes(source.coordinates(), source.model().regressors(), projected, options);
  // With gaps there are also local minima in the factors, so a random start draws the factors too.
  // The fixed starts are the projected one, pooled OLS, zero and, if given, start_beta.
  const Index fixed = projected.size() == 0 ? 1 : options.start_beta ? 4 : 3;
  std::vector<GappedPoint> starts;
  for (Index k = 0; k < std::max(count_of(all), options.starts); ++k) {
    Vec start = k < count_of(all) ? all[k] : Vec();
    starts.push_back(k < fixed
                         ? start_from(objective, std::move(start), d)
                         : random_start(objective, std::move(start), d, Random(options.seed, -k)));
  }
  return starts;
}

std::vector<GappedPoint> further_points(const GappedObjective& objective, const Vec& best, Index d,
                                        const EupOptions& options, Index count) {
  const GappedSource& source = objective.source();
  const Index used = std::max<Index>(options.starts, 4);  // Their random streams are taken.
  EupOptions wider = options;
  wider.starts = used + count;
  const std::vector<Vec> drawn =
      starting_slopes(source.coordinates(), source.model().regressors(), best, wider);
  std::vector<GappedPoint> starts(count);
  parallel_for(count, work_of_starts(source.model(), count), [&](Index k) {
    const bool new_slopes = best.size() > 0 && k % 3 != 0;
    const Vec& slopes = new_slopes ? drawn[used + k] : best;
    starts[k] = new_slopes && k % 3 == 1
                    ? start_from(objective, slopes, d)
                    : random_start(objective, slopes, d, Random(options.seed, -used - k));
  });
  return starts;
}

}  // namespace phtt::core
