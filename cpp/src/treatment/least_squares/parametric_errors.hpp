/// Xu's bootstrap, with each treated unit's errors scaled to its own variance.
#pragma once

#include "treatment/averages.hpp"
#include "treatment/least_squares/outcome_model.hpp"

namespace phtt::core {

/// The bootstrap if the treated units are too few for the jackknife, and it can be drawn.
EffectInference default_inference(const Study& study, FactorsFrom source, Index d);

class ParametricErrors final : public Uncertainty {
 public:
  /// `model` is of this study. Throws if most draws fail.
  ParametricErrors(StudyPtr study, const OutcomeModel& model, Index draws, std::uint64_t seed,
                   Warnings& warnings);

  Index draws() const { return count_of(draws_); }
  Variances of(const Averages& averages, Index joint) const override;

 private:
  /// A control that a fit has not seen: its outcome less the shared part, and that fit's basis.
  struct HeldOut {
    Vec own;
    Mat basis;
  };
  /// The fit to a simulated panel, and the held-out control that lends each treated unit its
  /// errors.
  struct Draw {
    CommonModel refit;
    Positions lenders;
  };
  class Simulator;

  /// T x m: the treated units' outcomes in a simulated panel, in which there are no effects.
  Mat simulated_treated(const Positions& lenders) const;

  StudyPtr study_;
  Index coefficients_;  ///< Of each unit.
  Index controls_ = 0;
  Mat fitted_;    ///< The treated units' imputed outcomes.
  Mat measured_;  ///< 1 in their cells that have a residual.
  Vec sizes_;     ///< The norms of their residuals.
  std::vector<HeldOut> pool_;
  std::vector<Draw> draws_;
};

}  // namespace phtt::core
