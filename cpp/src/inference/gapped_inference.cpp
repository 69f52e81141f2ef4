
#include "estimators/eup/eup_fit.hpp"
#include "estimators/eup/gapped/heterogeneity.hpp"
#include "inference/covariance.hpp"
#include "inference/meat.hpp"
#include "panel/known_loadings.hpp"

namespace phtt::core {
namespace {

/// The tolerance for projecting the factors and loadings out of the regressors. It is tight because
/// the error passes into the covariance.
constexpr double kRegressorProjectionTolerance = 1e-22;

/// Takes the place of a weight of zero in a division.
constexpr double kTiny = 1e-300;

/// Column a B + b is column a of `left` times column b of `right`, which has B columns.
Mat all_products(In left, In right) {
  Mat products(left.rows(), left.cols() * right.cols());
  for (Index j = 0; j < products.cols(); ++j) {
    products.col(j) = left.col(j / right.cols()).cwiseProduct(right.col(j % right.cols()));
  }
  return products;
}

/// For each regressor, the sum over cells of e_it^2 [delta_i' H_t l_i - l_i' H_t D_t H_t l_i], with
/// H_t = (sum l_j l_j')^-1 and D_t = sum l_j delta_j'. `observed` (0 or 1) and `squares` (e_it^2)
/// have one column for each t.
Vec bias_term(const Mat& observed, const Mat& squares, const Mat& l,
              const std::vector<Mat>& deltas) {
  const Index size = l.cols();
  const SmallSystems h(cross(observed, pair_products(l)), size, SmallSystems::Scale::own);
  // Column a size + b of row t is entry (b, a) of H_t times the sum of l v' under `weights`.
  const auto solved = [&](const Mat& weights, const Mat& v) {
    Mat sums = cross(weights, all_products(v, l));
    for (Index a = 0; a < v.cols(); ++a) h.solve(sums.middleCols(a * size, size));
    return sums;
  };
  const Mat spread = solved(squares, l);
  Vec bias = Vec::Zero(count_of(deltas));
  for (Index p = 0; p < bias.size(); ++p) {
    const Mat direct = solved(squares, deltas[p]);
    const Mat shared = solved(observed, deltas[p]);
    for (Index a = 0; a < deltas[p].cols(); ++a) {
      bias[p] += direct.col(a * size + a).sum();
      for (Index b = 0; b < size; ++b)
        bias[p] -= shared.col(a * size + b).dot(spread.col(b * size + a));
    }
  }
  return bias;
}

Vec type_7_bias(const GappedSource& source, const ProjectedRegressors& regressors, Index d,
                const Mat& observed, const Mat& squares) {
  std::vector<Mat> of_units;
  std::vector<Mat> of_periods;
  for (const auto& coefficients : regressors.coefficients()) {
    of_units.emplace_back(coefficients.of_rows.leftCols(d));
    of_periods.emplace_back(coefficients.of_cols.leftCols(d));
    if (!source.cells().levels || !source.model().effects.loadings) continue;
    // The sums below lack the groups' dummies, so the deltas lose their means as the loadings have.
    Mat deltas = source.cells().to_panel_order(of_units.back());
    source.model().effects.loadings->remove(deltas);
    of_units.back() = source.cells().to_stored_order(deltas);
  }
  return bias_term(observed, squares, regressors.regression().b(), of_units) +
         bias_term(observed.transpose(), squares.transpose(), regressors.regression().a(),
                   of_periods);
}

}  // namespace

Inference gapped_inference(const Estimate& given, const InferenceOptions& options) {
  const ErrorTypeRule& rule = rule_of(options.error_type);
  if (rule.has(kRefusesWeights) && !given.selection.equal_weights) {
    fail("the bias correction of error type ", rule.name, " does not take weights; use type 6");
  }
  const Index columns = given.params.size();
  const auto copy = std::make_shared<GappedSource>(
      *given.kept, Side::periods, given.joint_intercept, block_size(given.model, options));
  const GappedSource& source = *copy;
  const Cells& cells = source.cells();
  InferenceOptions reordered = options;
  reordered.clusters = cells.in_stored_order(options.clusters);
  reordered.two_way_clusters =
      two_way_clusters_at(options.two_way_clusters, {all_positions(cells.cols()), cells.order()});
  const Meat meat(given, reordered, source.coordinates());
  const Sandwich sandwich(given, source.coordinates(), [&](Estimate start, const Vec& working) {
    start.working_copy = copy;
    return refit_at_slopes(source, std::move(start), working);
  });
  const Estimate& estimate = sandwich.estimate();
  const Vec& slopes = sandwich.slopes();

  const GappedObjective objective(source, false);
  const GappedPoint point = point_of(estimate.parts, objective, slopes);
  const RowDesign design = objective.design(point);
  const ProjectedRegressors regressors(source, estimate.parts, slopes.size(),
                                       kRegressorProjectionTolerance);
  const bool corrects = meat.corrects() && estimate.dimension() > 0;
  Mat all_observed(corrects ? cells.rows() : 0, cells.cols());
  Mat squares(all_observed.rows(), cells.cols());
  const auto [information, middle] = sum_blocks<2, GappedObjective::Scratch>(
      cells.partition(), {{{columns, columns}, meat.shape()}}, kInferenceWorkPerValue,
      [&](Block block, Sums<2>& sums, GappedObjective::Scratch& scratch) {
        const Index width = cells.width(block);
        const Mat roots = cells.root_weights(block);
        const Mat observed = cells.padded(block, cells.observed(block));
        Mat coefficients(block.count, design.matrix.cols());
        objective.regress(design, point, block, coefficients, scratch);
        const Mat residuals =
            cells.padded(block, scratch.weighted.cwiseQuotient(roots.cwiseMax(kTiny)));
        Mat& z = scratch.weighted;
        z.resize(block.count, columns * width);
        regressors.load(block, roots, z);
        if (columns > slopes.size()) z.rightCols(width) = source.coordinates().constant() * roots;
        sums[0] += gram(as_columns(z, columns));
        z = cells.padded(block, z);
        meat.add(sums[1], block.first, z, residuals, observed);
        if (!corrects) return;
        all_observed.middleRows(block.first, block.count) = observed;
        squares.middleRows(block.first, block.count) = residuals.cwiseAbs2();
      });

  const Vec bias =
      corrects ? type_7_bias(source, regressors, estimate.dimension(), all_observed, squares)
               : Vec();
  Warnings warnings;
  regressors.warn_if_unconverged(warnings);
  const Mat finished = meat.finish(middle, estimate.df_resid(), information, warnings);
  return sandwich.finish({information, finished, bias}, options.error_type, std::move(warnings));
}

}  // namespace phtt::core
