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
  return sum_of_blocks(
      partition_, {variables_ * cols_, cols_}, real(cols_), [&](Block block, Mat& total, Mat& w) {
        w.setZero(block.count, cols_);
        add_product(Eigen::Map<Mat>(w.data(), w.size(), 1),
                    Eigen::Map<const Mat>(store_[block].data(), w.size(), weights.size()), weights);
        add_cross(total, store_[block], w);
      });
}

Mat StoredVariables::projected_gram(const Mat& vectors) const {
  const Index d = vectors.cols();
  return mirrored(sum_of_blocks(
      partition_, {variables_, variables_}, 4 + real(d), [&](Block block, Mat& total, Mat& images) {
        images.setZero(block.count, variables_ * d);
        for (Index a = 0; a < variables_; ++a) {
          add_product(images.middleCols(a * d, d), store_[block].middleCols(a * cols_, cols_),
                      vectors);
        }
        add_gram(total, as_columns(images, variables_));
      }));
}

Mat StoredVariables::variable_gram() const {
  return mirrored(sum_of_blocks(partition_, {variables_, variables_}, real(variables_),
                                [&](Block block, Mat& total, Mat& /*scratch*/) {
                                  add_gram(total,
                                           Eigen::Map<const Mat>(store_[block].data(),
                                                                 block.count * cols_, variables_));
                                }));
}

Mat StoredVariables::sum_of_grams(const Mat& mixes) const {
  return mirrored(sum_of_blocks(
      partition_, {cols_, cols_}, real(variables_ + cols_),
      [&](Block block, Mat& total, Mat& mixed) {
        const Index cells = block.count * cols_;
        mixed.setZero(block.count, mixes.cols() * cols_);
        add_product(Eigen::Map<Mat>(mixed.data(), cells, mixes.cols()),
                    Eigen::Map<const Mat>(store_[block].data(), cells, mixes.rows()), mixes);
        for (Index k = 0; k < mixes.cols(); ++k)
          add_gram(total, mixed.middleCols(k * cols_, cols_));
      }));
}

}  // namespace phtt::core
