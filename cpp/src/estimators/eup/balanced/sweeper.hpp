/// The products that one sweep needs, mostly from a copy of the data in single precision.
///
/// The first sweeps only find a start, and use that copy alone. Then one reads the caller's values.
/// The later ones add to its products the small change since then, for which single precision is
/// again enough.
#pragma once

#include "panel/source.hpp"

namespace phtt::core {

/// How many times each working variable magnifies rounding errors in variables of these lengths.
inline Vec magnification(const Coordinates& coordinates, const Vec& lengths) {
  return cross(coordinates.mixing().cwiseAbs(), lengths);
}

/// Products of the working variables Z_a, which may end with the constant, with some vectors U.
class Sweeper {
 public:
  /// There are d factors. The errors of single precision in a result that is not `rough` stay below
  /// `accuracy`.
  Sweeper(const CrossProductSource& source, Index slopes, Index d, double accuracy);

  /// If not, or if single precision would lose too many digits, every sweep reads the caller's
  /// values.
  static bool may_copy(const Sample& sample);

  struct Result {
    Mat responses;   ///< Column a is vec(Z_a' W U), for the factors and the first scout.
    Mat pooled;      ///< The sum of metric(a, b) Z_a' Z_b U, for the other scouts.
    Mat image_gram;  ///< <Z_a U, Z_b U>, for the factors.
    bool rough = false;
  };

  /// The vectors are the factors, then any scouts, with which the result may be rough. W is the
  /// variables times `weights`. `loadings` is set to W times the factors.
  Result sweep(const Mat& vectors, const Vec& weights, const Mat& metric, Mat& loadings);

  /// `size` orthonormal vectors that a sweep can take: those given, and then random ones.
  Mat vectors_from(In given, Index size) const;

 private:
  /// The last sweep in double precision. Its products are with the variables at length 1.
  struct Exact {
    Mat vectors;
    Vec weights;
    Mat loadings;
    Mat responses;
    BlockStore images;
  };
  struct Scratch {
    Mat images;  ///< A column for each variable.
    Mat mixed;   ///< What each variable's transpose is multiplied by.
    Mat copy;
    std::vector<float> singles;
  };
  struct Plan;

  Plan plan(const Mat& vectors, const Vec& weights, const Mat& metric) const;
  void set_images(const Plan& plan, Block block, Index height, Scratch& scratch) const;
  void mix_images(const Plan& plan, Block block, Index height, Scratch& scratch,
                  Mat& loadings) const;
  void add_responses(const Plan& plan, Block block, Index height, Scratch& scratch,
                     Mat& sums) const;
  kernels::Singles singles(Block block, Index a) const;

  Within data_;
  Partition partition_;
  Index d_;
  double accuracy_;
  Vec scales_;           ///< They give the within variables and the constant length 1.
  Mat mixing_;           ///< Turns those into the working variables.
  double single_error_;  ///< Of a product with a vector of length 1.
  bool uses_singles_;
  bool has_singles_ = false;
  BlockStore singles_;
  Exact exact_;
  Pass<2, Scratch> pass_;
};

}  // namespace phtt::core
