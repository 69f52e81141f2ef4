#include "estimators/eup/balanced/stored_variables.hpp"

#include <utility>

namespace phtt::core {

StoredVariables::StoredVariables(const Within& data, const Coordinates& coordinates, bool constant)
    : cols_(data.cols()),
      variables_(data.variables() + (constant ? 1 : 0)),
      partition_(data.partition()),
      store_(data.rows(), variables_ * cols_) {
  const Index width = data.variables() * cols_;
  auto [of_variables, pooled] = sum_blocks<2>(
      partition_, {{{variables_, variables_}, {cols_, cols_}}}, 10 + real(variables_ + cols_ / 2),
      [&](Block block, Sums<2>& sums, Mat& /*scratch*/) {
        auto values = store_[block];
        data.load(block, values);
        for (Index a = 0; a < data.variables(); ++a) {
          const double length = coordinates.lengths()[a];
          if (length > 0)
            add_gram(sums[1], values.middleCols(a * cols_, cols_), 1 / length / length);
        }
        coordinates.mix(values.leftCols(width));
        values.rightCols(values.cols() - width).setConstant(coordinates.constant());
        add_gram(sums[0], Eigen::Map<const Mat>(values.data(), block.count * cols_, variables_));
      });
  variable_gram_ = mirrored(std::move(of_variables));
  pooled_gram_ = mirrored(std::move(pooled));
}

void StoredVariables::load_combination(Block block, const Vec& weights, Mat& w) const {
  w.resize(block.count, cols_);
  set_product(Eigen::Map<Mat>(w.data(), w.size(), 1),
              Eigen::Map<const Mat>(store_[block].data(), w.size(), weights.size()), weights);
}

void StoredVariables::load_images(Block block, Index count, const Mat& vectors, Mat& images) const {
  const Index d = vectors.cols();
  images.resize(block.count, count * d);
  for (Index a = 0; a < count; ++a)
    set_product(images.middleCols(a * d, d), store_[block].middleCols(a * cols_, cols_), vectors);
}

Mat StoredVariables::gram_of(const Vec& weights) const {
  return mirrored(sum_of_blocks(partition_, {cols_, cols_}, 4 + real(cols_) / real(2 * variables_),
                                [&](Block block, Mat& total, Mat& w) {
                                  load_combination(block, weights, w);
                                  add_gram(total, w);
                                }));
}

RegressorProducts StoredVariables::regressor_products(const Vec& weights,
                                                      const Mat& vectors) const {
  const Index p = weights.size() - 1;
  const Index d = vectors.cols();
  const auto [left, right, squares] = sum_blocks<3, std::array<Mat, 2>>(
      partition_, {{{p * cols_, d}, {cols_, p * d}, {p, p}}}, 4 + real(3 * d),
      [&](Block block, Sums<3>& sums, std::array<Mat, 2>& scratch) {
        auto& [w, images] = scratch;
        load_images(block, p + 1, vectors, images);
        load_combination(block, weights, w);
        add_cross(sums[0], store_[block].middleCols(cols_, p * cols_), combine(images, d, weights));
        add_cross(sums[1], w, images.rightCols(p * d));
        add_gram(sums[2], as_columns(images, p + 1).rightCols(p));
      });
  Mat with_w(cols_, 2 * d * p);
  with_w.leftCols(d * p) = as_columns(left, d * p);
  for (Index k = 0; k < d * p; ++k) with_w.col(d * p + k) = right.col(k % p * d + k / p);
  return {std::move(with_w), mirrored(squares)};
}

Mat StoredVariables::image_gram(const Mat& vectors) const {
  return mirrored(sum_of_blocks(partition_, {variables_, variables_}, 4 + real(vectors.cols()),
                                [&](Block block, Mat& total, Mat& images) {
                                  load_images(block, variables_, vectors, images);
                                  add_gram(total, as_columns(images, variables_));
                                }));
}

}  // namespace phtt::core
