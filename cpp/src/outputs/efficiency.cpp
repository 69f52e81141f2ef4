#include "outputs/efficiency.hpp"

#include <cmath>

#include "linalg/products.hpp"
#include "support/tables.hpp"

namespace phtt::core {

Mat performance(const Fit& fit, Frontier frontier) {
  Mat effects = outer(to_eigen(fit.factors), to_eigen(fit.loadings));
  if (count_of(fit.individual_effects) == effects.cols()) {
    effects.rowwise() += to_eigen(fit.individual_effects).transpose();
  }
  switch (frontier) {
    case Frontier::production: return effects;
    case Frontier::cost: return -effects;
  }
  fail_unlisted("frontier", frontier);
}

Matrix relative_efficiency(Mat performance, const Vec& best) {
  if (best.size() != performance.rows()) fail("the frontier needs one value for each period");
  performance.colwise() -= best;
  return to_matrix(performance.unaryExpr([](double gap) { return std::exp(gap); }));
}

}  // namespace phtt::core
