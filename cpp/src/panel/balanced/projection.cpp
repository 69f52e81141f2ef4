#include "panel/balanced/projection.hpp"

#include "linalg/decompositions.hpp"
#include "panel/known_loadings.hpp"

namespace phtt::core {

// The periods' effects are removed first, so a term H C Z' goes to them.
ProjectedPanel::ProjectedPanel(const Sample& sample)
    : store_(sample.model.cells, sample.model.variables()), summary_(*sample.summary) {
  const Model& model = sample.model;
  const Index periods = model.periods;
  const Index units = model.units;
  const Index variables = model.variables();
  const std::vector<MatrixView> views = views_of(sample.panel);
  const Vec means = model.additive() ? summary_.means : Vec::Zero(variables);
  const Partition partition(units, periods * variables);
  const auto load = [&](Block block, Index a, Out out) {
    MatrixView view = views[a];
    view.data += block.first * view.col_stride;
    view.cols = block.count;
    if (view.row_stride != 1) {
      gather(view, {0, 0, periods}, out);
      view = MatrixView::column_major(out.data(), periods, block.count);
    }
    const Vec offsets = Vec::Constant(block.count, means[a]);
    kernel().centre({view.data, view.col_stride}, nullptr, offsets.data(), 1, false,
                    target_of(out));
  };

  // Each variable has a row for each period here, one variable below the other.
  const auto loadings = known_loadings_of(model.effects, units);
  const Mat of_periods = loadings->coefficients(sum_of_blocks(
      partition, {periods * variables, loadings->width()}, 6,
      [&](Block block, Mat& sums, Mat& values) {
        values.resize(periods, block.count);
        for (Index a = 0; a < variables && sums.size() > 0; ++a) {
          load(block, a, values);
          loadings->add_sums(block.first, values, sums.middleRows(a * periods, periods));
        }
      }));
  Mat by_variable(periods * loadings->width(), variables);
  for (Index a = 0; a < variables; ++a)
    as_matrix(by_variable.col(a), periods) = of_periods.middleRows(a * periods, periods);
  const Index dense = periods * model.effects.periods.count();
  summary_.effects.periods = by_variable.topRows(dense);
  summary_.categories = by_variable.bottomRows(by_variable.rows() - dense);

  const Mat known = model.known(Side::units);
  const Mat basis = model.known_basis(Side::units);
  const Mat to_effects = outer(basis, coefficients_on(known, basis));
  Eigen::Map<Mat> copy(store_.row(0), model.cells, variables);
  summary_.effects.units.resize(units * known.cols(), variables);
  summary_.within_gram = mirrored(sum_of_blocks(
      partition, {variables, variables}, 8 + real(known.cols()),
      [&](Block block, Mat& total, Mat& /*scratch*/) {
        auto part = copy.middleRows(block.first * periods, block.count * periods);
        for (Index a = 0; a < variables; ++a) {
          const auto values = as_matrix(part.col(a), periods);
          load(block, a, values);
          loadings->subtract(block.first, of_periods.middleRows(a * periods, periods), values);
          const Mat effects = cross(values, to_effects);
          add_outer(values, known, effects, -1);
          as_matrix(summary_.effects.units.col(a), units).middleRows(block.first, block.count) =
              effects;
        }
        add_gram(total, part);
      }));

  for (const Side side : kSides) {
    if (model.intercept || !model.has_effects(side)) continue;
    summary_.effects[side].topRows(model.size(side)).rowwise() += means.transpose();
  }
  panel_.y = MatrixView::column_major(copy.col(0).data(), periods, units);
  for (Index a = 1; a < variables; ++a)
    panel_.x.push_back(MatrixView::column_major(copy.col(a).data(), periods, units));
}

}  // namespace phtt::core
