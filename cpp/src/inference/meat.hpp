/// H, the middle of the sandwich covariance, as sums over blocks of units.
#pragma once

#include "estimate/estimate.hpp"
#include "inference/error_type_table.hpp"
#include "inference/two_way_clusters.hpp"
#include "phtt/inference.hpp"

namespace phtt::core {

/// The rough cost of inference for each value of the data, which decides whether to use threads.
constexpr int kInferenceWorkPerValue = 10;

/// Accumulates H in V = A^-1 H A^-1. error_type_table.hpp gives H for each error type.
class Meat {
 public:
  /// Checks the options. H has one column for each of the estimate's parameters. `bread` is the
  /// working slopes' A^-1, which must be given unless it is also their covariance under iid errors.
  Meat(const Estimate& estimate, const InferenceOptions& options, const Coordinates& coordinates,
       const Mat* bread = nullptr);

  /// Whether the error type corrects the bias.
  bool corrects() const { return rule_.has(kCorrectsBias); }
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

  /// H, with the small-sample factor if that was asked for. It warns if the clusters are too few.
  /// Only two-way clusters read the `information`, A.
  Mat finish(const Mat& sums, Index df_resid, In information, Warnings& warnings) const;

 private:
  /// Warns of the slopes whose clustered variance rests on few clusters.
  void warn_of_few_clusters(Warnings& warnings, const Mat& sums) const;
  /// The sum over rows of u' W u, for the kernel's matrix W.
  Mat long_run(const Mat& u) const;
  void add_cluster_totals(Mat& sums, Index first_unit, Mat& z, In residuals) const;
  void to_scores(Mat& z, In residuals) const;
  /// The products of the clusters' rows, each with a 1 appended.
  Mat cluster_products(const Mat& sums) const {
    return clusters_ == 0 ? sums : gram(side_by_side(sums, Vec::Ones(sums.rows())));
  }
  Mat with_constant_variance(Mat meat, double squared_scores) const;
  /// A cluster's row holds its total scores, its share of each slope's information, and the sum of
  /// the constant's squared scores.
  Index cluster_width() const { return columns_ + influence_.cols() + 1; }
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
  std::optional<TwoWayMeat> two_way_;
  std::vector<std::string> names_;
  /// Z times column p is the weight that slope p gives to each cell, scaled to length 1.
  Mat influence_;
  /// Whether the additive effects make the constant's scores sum to zero within the groups of cells
  /// that the error type sums over. Its variance then comes from the single cells.
  bool constant_cancels_ = false;
};

/// How many neighbouring units may be correlated under the error type.
Index block_size(const Model& model, const InferenceOptions& options);

}  // namespace phtt::core
