/// H, the middle of the sandwich covariance, as sums over blocks of units.
#pragma once

#include "data/blocks.hpp"
#include "data/model.hpp"
#include "inference/error_type_table.hpp"

namespace phtt::core {

/// Unless the error type groups units, blocks hold a multiple of this many, which suits the
/// vectorised products.
constexpr int kUnitBlockMultiple = 12;
/// The rough cost of inference for each value of the data, which decides whether to use threads.
constexpr int kInferenceWorkPerValue = 10;

/// Accumulates H in V = A^-1 H A^-1. error_type_table.hpp gives H for each error type.
class Meat {
 public:
  /// Checks the options. `columns` is the number of parameters.
  Meat(const Model& model, const InferenceOptions& options, Index columns);

  /// Whether the error type corrects the bias.
  bool corrects() const { return rule_.corrects_bias; }
  /// w(1), w(2), ...; empty for the types without a kernel.
  const Vec& kernel() const { return kernel_; }
  /// Errors may be correlated within runs of this many units, which a block must not split.
  Index group() const { return group_; }

  /// The shape of the sums. What they hold depends on the error type.
  Shape shape() const;

  /// Adds a block of units, one a row. `z` holds the columns' T periods side by side, and is
  /// overwritten. `observed` is 1 in the cells that count, or empty if all do. `first_unit` is the
  /// index of the block's first unit in the cluster labels.
  void add(Mat& sums, Index first_unit, Mat& z, In residuals, In observed) const;

  /// H, with the small-sample factor if that was asked for.
  Mat finish(const Mat& sums, Index df_resid) const;

 private:
  /// The sum over rows of u' W u, for the kernel's matrix W.
  Mat long_run(const Mat& u) const;
  void add_cluster_totals(Mat& sums, Index first_unit, const Mat& scores) const;
  void number_clusters(const std::vector<Index>& labels);

  const ErrorTypeRule& rule_;
  bool small_sample_;
  Index periods_;
  Index cells_;
  Index columns_;
  Vec kernel_;
  Index group_ = 1;
  std::vector<Index> cluster_of_;
  Index clusters_ = 0;
};

}  // namespace phtt::core
