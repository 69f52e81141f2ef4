#include "data/cells.hpp"

#include "linalg/products.hpp"

namespace phtt::core {

SmallSystems RowDesign::normal_equations(In weights) const {
  return {product(weights, pairs_), design_.cols(), SmallSystems::Scale::common};
}

Mat RowDesign::regress(const SmallSystems& equations, In weights, Mat& values,
                       Mat& weighted) const {
  weighted = weights.cwiseProduct(values);
  Mat coefficients = product(weighted, design_);
  equations.solve(coefficients);
  add_outer(values, coefficients, design_, -1);
  weighted = weights.cwiseProduct(values);
  return coefficients;
}

}  // namespace phtt::core
