/// A copy of a panel's working variables, for a model with many regressors.
///
/// The cross products of all pairs of variables grow with the square of their number, and soon take
/// more memory than the data. A step needs only their products with W and with the factors, which
/// one pass over this copy gives.
#pragma once

#include "panel/balanced/within.hpp"

namespace phtt::core {

class StoredVariables {
 public:
  /// `constant` appends the constant to the variables.
  StoredVariables(const Within& data, const Coordinates& coordinates, bool constant)
      : cols_(data.cols()),
        variables_(data.variables() + (constant ? 1 : 0)),
        partition_(data.partition()),
        store_(data.rows(), variables_ * cols_) {
    for_blocks(partition_, 10 + real(variables_), [&](Block block, Mat& /*scratch*/) {
      data.load_working(block, coordinates, store_[block]);
    });
  }

  Index cols() const { return cols_; }

  /// Z_a' W for each variable, one above the other. W is the first variables times `weights`.
  Mat times_combination(const Vec& weights) const {
    return sum_of_blocks(
        partition_, {variables_ * cols_, cols_}, real(cols_), [&](Block block, Mat& total, Mat& w) {
          w.setZero(block.count, cols_);
          add_product(Eigen::Map<Mat>(w.data(), w.size(), 1),
                      Eigen::Map<const Mat>(store_[block].data(), w.size(), weights.size()),
                      weights);
          add_cross(total, store_[block], w);
        });
  }
  /// Entry (a, b) is <Z_a vectors, Z_b vectors>.
  Mat projected_gram(const Mat& vectors) const {
    const Index d = vectors.cols();
    return mirrored(sum_of_blocks(partition_, {variables_, variables_}, 4 + real(d),
                                  [&](Block block, Mat& total, Mat& images) {
                                    images.setZero(block.count, variables_ * d);
                                    for (Index a = 0; a < variables_; ++a) {
                                      add_product(images.middleCols(a * d, d),
                                                  store_[block].middleCols(a * cols_, cols_),
                                                  vectors);
                                    }
                                    add_gram(total, as_columns(images, variables_));
                                  }));
  }

 private:
  Index cols_;
  Index variables_;
  Partition partition_;
  BlockStore store_;
};

}  // namespace phtt::core
