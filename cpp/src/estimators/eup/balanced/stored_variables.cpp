#include "estimators/eup/balanced/stored_variables.hpp"

#include "linalg/products.hpp"

namespace phtt::core {

StoredVariables::StoredVariables(const Within& data, const Coordinates& coordinates, bool constant)
    : cols_(data.cols()),
      variables_(data.variables() + (constant ? 1 : 0)),
      partition_(data.partition()),
      store_(data.rows(), variables_ * cols_) {
  for_blocks(partition_, 10 + real(variables_), [&](Block block, Mat& /*scratch*/) {
    data.load_working(block, coordinates, store_[block]);
  });
}

Mat StoredVariables::times_combination(const Vec& weights) const {
  auto [sum] = sum_blocks<1>(
      partition_, {{{variables_ * cols_, cols_}}}, real(cols_),
      [&](Block block, Sums<1>& sums, Mat& w) {
        w.setZero(block.count, cols_);
        add_product(Eigen::Map<Mat>(w.data(), w.size(), 1),
                    Eigen::Map<const Mat>(store_[block].data(), w.size(), weights.size()), weights);
        add_cross(sums[0], store_[block], w);
      });
  return std::move(sum);
}

Mat StoredVariables::projected_gram(const Mat& vectors) const {
  const Index d = vectors.cols();
  auto [sum] = sum_blocks<1>(partition_, {{{variables_, variables_}}}, 4 + real(d),
                             [&](Block block, Sums<1>& sums, Mat& images) {
                               images.setZero(block.count, variables_ * d);
                               for (Index a = 0; a < variables_; ++a) {
                                 add_product(images.middleCols(a * d, d),
                                             store_[block].middleCols(a * cols_, cols_), vectors);
                               }
                               add_gram(sums[0], as_columns(images, variables_));
                             });
  mirror_lower(sum);
  return std::move(sum);
}

Mat StoredVariables::variable_gram() const {
  auto [sum] = sum_blocks<1>(
      partition_, {{{variables_, variables_}}}, real(variables_),
      [&](Block block, Sums<1>& sums, Mat& /*scratch*/) {
        add_gram(sums[0],
                 Eigen::Map<const Mat>(store_[block].data(), block.count * cols_, variables_));
      });
  mirror_lower(sum);
  return std::move(sum);
}

Mat StoredVariables::sum_of_grams(const Mat& mixes) const {
  auto [sum] = sum_blocks<1>(
      partition_, {{{cols_, cols_}}}, real(variables_ + cols_),
      [&](Block block, Sums<1>& sums, Mat& mixed) {
        const Index cells = block.count * cols_;
        mixed.setZero(block.count, mixes.cols() * cols_);
        add_product(Eigen::Map<Mat>(mixed.data(), cells, mixes.cols()),
                    Eigen::Map<const Mat>(store_[block].data(), cells, mixes.rows()), mixes);
        for (Index k = 0; k < mixes.cols(); ++k)
          add_gram(sums[0], mixed.middleCols(k * cols_, cols_));
      });
  mirror_lower(sum);
  return std::move(sum);
}

}  // namespace phtt::core
