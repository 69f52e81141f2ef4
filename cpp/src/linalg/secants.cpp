#include "linalg/secants.hpp"

#include <algorithm>

#include "linalg/products.hpp"

namespace phtt::core {
namespace {

/// The number of past steps from which L-BFGS estimates the curvature.
constexpr Index kRememberedSteps = 30;

}  // namespace

void Secants::remove_changes(Vec& step) {
  const kernels::Table& loops = kernel();
  const Index size = step.size();
  for (Index k = count_ - 1; k >= 0; --k) {
    Secant& secant = secants_[k];
    secant.share = loops.dot(secant.step.data(), step.data(), size) * secant.inverse_curvature;
    loops.add_multiple(step.data(), -secant.share, secant.change.data(), size);
  }
}

void Secants::add_steps(Vec& step) const {
  const kernels::Table& loops = kernel();
  const Index size = step.size();
  for (Index k = 0; k < count_; ++k) {
    const Secant& secant = secants_[k];
    const double share =
        loops.dot(secant.change.data(), step.data(), size) * secant.inverse_curvature;
    loops.add_multiple(step.data(), secant.share - share, secant.step.data(), size);
  }
}

void Secants::add(const Vec& step, double length, const Vec& change) {
  if (count_ == kRememberedSteps) {
    std::rotate(secants_.begin(), secants_.begin() + 1, secants_.end());
  } else if (++count_ > count_of(secants_)) {
    secants_.emplace_back();
  }
  Secant& secant = secants_[count_ - 1];
  secant.step = length * step;
  secant.change = change;
  secant.inverse_curvature = 1 / inner(secant.step, change);
}

}  // namespace phtt::core
