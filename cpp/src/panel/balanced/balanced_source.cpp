#include "panel/balanced/balanced_source.hpp"

#include "panel/balanced/part_products.hpp"
#include "spline/spline.hpp"

namespace phtt::core {

BalancedSource::BalancedSource(const Sample& sample) : CrossProductSource(sample) {
  if (model().has_further()) {
    projected_ = std::make_unique<ProjectedPanel>(sample);
    summary_ = &projected_->summary();
  }
  const Mat& known = summary().within_gram;
  set_coordinates(known.size() > 0 ? known : within(side()).variable_gram());
}

CrossProducts BalancedSource::cross_products() const {
  if (auto shared = sample_.span ? sample_.span->products_of(*this) : std::nullopt)
    return *std::move(shared);
  if (auto early = sample_.products ? sample_.products->in(coordinates()) : std::nullopt)
    return *std::move(early);
  const Within data = within(side());
  const Index width = data.variables() * data.cols();
  auto [stacked, sums] = sum_blocks<2>(
      data.partition(), {{{width, width}, {data.cols(), data.variables()}}}, 10 + real(width) / 2,
      [&](Block block, Sums<2>& partial, Mat& values) {
        values.resize(block.count, width);
        data.load_working(block, coordinates(), values);
        add_gram(partial[0], values);
        add_cross(Eigen::Map<Mat>(partial[1].data(), width, 1), values, Vec::Ones(block.count));
      });
  return {mirrored(std::move(stacked)), std::move(sums)};
}

Mat BalancedSource::gram_of(const Combination& w) const {
  const Within data = within(side());
  const Index cols = data.cols();
  const auto add_block = [&](Block block, Mat& total, Mat& values) {
    values.resize(block.count, cols);
    data.load(block, w, values);
    add_gram(total, values);
  };
  return mirrored(sum_of_blocks(data.partition(), {cols, cols},
                                8 + real(cols) / real(2 * data.variables()), add_block));
}

Mat BalancedSource::spectrum(const Spline& spline) const {
  const Within data = within(Side::periods);
  const Index periods = data.cols();
  const Index variables = data.variables();
  return sum_of_blocks<std::array<Mat, 2>>(
      data.partition(), {periods, variables * variables}, 10 + real(periods),
      [&](Block block, Mat& total, std::array<Mat, 2>& scratch) {
        auto& [values, rotated] = scratch;
        values.resize(block.count, variables * periods);
        data.load_working(block, coordinates(), values);
        spline.rotate(values, rotated);
        add_column_products(total, rotated);
      });
}

Mat BalancedSource::times_loadings(const Vec& slopes, const Mat& basis) const {
  const Within data = within(Side::periods);
  const Vec weights = residual_weights(slopes);
  const Index periods = data.cols();
  const Index d = basis.cols();
  const auto add_block = [&](Block block, Mat& total, Mat& values) {
    values.resize(block.count, weights.size() * periods);
    data.load_working(block, coordinates(), values);
    const Mat loadings = product(combine(values, periods, weights), basis);
    for (Index a = 0; a < weights.size(); ++a) {
      add_cross(total.middleCols(a * d, d), values.middleCols(a * periods, periods), loadings);
    }
  };
  return sum_of_blocks(data.partition(), {periods, weights.size() * d}, 10 + real(d), add_block);
}

Projection BalancedSource::project(Side columns, const Combination& w, In basis, In weights) const {
  const Within data = within(columns);
  Projection result;
  result.loadings.setZero(data.rows(), basis.cols());
  const Mat ssr = sum_of_blocks(
      data.partition(), {1, 1}, 8 + real(basis.cols()), [&](Block block, Mat& total, Mat& values) {
        values.resize(block.count, data.cols());
        data.load(block, w, values);
        auto loadings = result.loadings.middleRows(block.first, block.count);
        add_product(loadings, values, weights);
        add_outer(values, loadings, basis, -1);
        total(0) += inner(values, values);
      });
  result.ssr = ssr(0);
  return result;
}

}  // namespace phtt::core
