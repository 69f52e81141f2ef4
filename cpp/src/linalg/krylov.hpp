/// The leading eigenpairs of a large matrix that is known only by its products.
#pragma once

#include <functional>

#include "linalg/dense.hpp"

namespace phtt::core {

struct Eigenpairs {
  Mat vectors;
  Vec values;  ///< Descending.
};

/// The `count` leading eigenpairs of a positive semidefinite matrix, by the block Lanczos method
/// (Golub and Van Loan 2013, section 10.3.6). `start` has at least `count` columns, and should have
/// a random one. The basis grows until the pairs have ten correct digits, or it holds all there is.
Eigenpairs leading_pairs(const std::function<Mat(const Mat&)>& multiply, In start, Index count);

}  // namespace phtt::core
