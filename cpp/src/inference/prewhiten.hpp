/// Serial correlation in the residuals, and the transformation that removes it.
#pragma once

#include "linalg/dense.hpp"
#include "phtt/robustness.hpp"

namespace phtt::core {

/// `panel` must hold the fitted values; it is not checked.
SerialCorrelation residual_correlation(const Panel& panel, const Fit& fit);

/// The panel of v_t - rho v_(t-1), which keeps the slopes and a factor structure, and its fit. rho
/// is moved until that fit's residuals are uncorrelated.
class Prewhitened {
 public:
  Prewhitened(const Panel& panel, const Fit& fit);
  Prewhitened(const Prewhitened&) = delete;
  Prewhitened& operator=(const Prewhitened&) = delete;

  const Panel& panel() const { return panel_; }
  const Fit& fit() const { return fit_; }
  double rho() const { return rho_; }
  const std::vector<Warning>& warnings() const { return warnings_; }

 private:
  void transform(const Panel& original);

  double rho_ = 0;
  std::vector<Mat> values_;
  Panel panel_;
  Fit fit_;
  std::vector<Warning> warnings_;
};

}  // namespace phtt::core
