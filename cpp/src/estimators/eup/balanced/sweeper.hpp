/// One sweep over a full panel.
#pragma once

#include "linalg/decompositions.hpp"
#include "panel/source.hpp"

namespace phtt::core {

/// Products of the working variables Z_a, which may end with the constant, with some vectors U.
class Sweeper {
 public:
  Sweeper(const CrossProductSource& source, Index slopes)
      : data_(source.data(source.side()).value()), mixing_(Mat::Zero(slopes + 1, slopes + 1)) {
    mixing_(slopes, slopes) = source.coordinates().constant();
    mixing_.topLeftCorner(data_.variables(), data_.variables()) = source.coordinates().mixing();
  }

  struct Result {
    Mat responses;   ///< Column a is vec(Z_a' W U), for the first vectors.
    Mat pooled;      ///< The sum of metric(a, b) Z_a' Z_b U, for the others.
    Mat image_gram;  ///< <Z_a U, Z_b U>, for the factors.
  };

  /// W is the variables times `weights`, and takes the first `count` vectors. `loadings` is set to
  /// W times the factors, which are as many of those as it has columns.
  Result sweep(const Mat& vectors, const Vec& weights, Index count, const Mat& metric,
               Mat& loadings) {
    const Index cols = data_.cols();
    const Index size = vectors.cols();
    const Index variables = mixing_.cols();
    const Mat for_w = product(mixing_, weights);
    const Mat for_pool = sandwich(mixing_, metric);
    const auto add_block = [&](Block block, Sums<2>& sums, std::array<Mat, 3>& scratch) {
      auto& [images, mixed, copy] = scratch;
      if (!data_.has_adjacent_rows()) data_.copy_raw(block, copy);
      const Index rows = block.count;
      images.resize(rows * size, variables);
      mixed.resize(rows * size, variables);
      for (Index a = 0; a < variables; ++a)
        data_.set_images(block, a, copy, vectors, as_matrix(images.col(a), rows));
      add_gram(sums[1], images.topRows(rows * loadings.cols()));
      set_product(mixed.topLeftCorner(rows * count, 1), images.topRows(rows * count), for_w);
      set_product(mixed.bottomRows(rows * (size - count)), images.bottomRows(rows * (size - count)),
                  for_pool);
      kernel().gather({mixed.data(), 0},
                      target_of(mixed.topRightCorner(rows * count, variables - 1)));
      kernel().gather({mixed.data(), rows}, target_of(loadings.middleRows(block.first, rows)));
      for (Index a = variables - 1; a >= 0; --a)  // The last ones are still in the cache.
        data_.add_responses(block, a, copy, as_matrix(mixed.col(a), rows),
                            as_matrix(sums[0].col(a), cols));
    };
    auto& [sums, image_gram] =
        pass_.run(data_.partition(), {{{cols * size, variables}, {variables, variables}}},
                  real(3 * size), add_block);
    Eigen::Map<Mat> all(sums.data(), cols, size * variables);
    if (data_.has_row_effects()) all.rowwise() -= all.colwise().mean().eval();
    Mat pooled = product(sums.bottomRows(cols * (size - count)), Vec::Ones(variables));
    return {product(sums.topRows(cols * count), mixing_), as_matrix(pooled, cols),
            cross(mixing_, product(mirrored(image_gram), mixing_))};
  }

  /// `size` orthonormal vectors that a sweep can take: those given, and then random ones.
  Mat vectors_from(In given, Index size) const {
    const Index ones = data_.has_row_effects() ? 1 : 0;
    Mat all = Mat::Zero(data_.cols(), ones + size);
    all.leftCols(ones).setOnes();
    all.middleCols(ones, given.cols()) = given;
    return orthonormalize(all).rightCols(size);
  }

  Index rows() const { return data_.rows(); }

 private:
  Within data_;
  Mat mixing_;
  Pass<2, std::array<Mat, 3>> pass_;
};

}  // namespace phtt::core
