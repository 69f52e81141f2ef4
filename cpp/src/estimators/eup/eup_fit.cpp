#include "estimators/eup/eup_fit.hpp"

#include <utility>

#include "estimators/eup/balanced/balanced_fit.hpp"
#include "estimators/eup/balanced/downdating.hpp"
#include "estimators/eup/gapped/gapped_fit.hpp"
#include "estimators/eup/search.hpp"
#include "panel/moments/moment_source.hpp"

namespace phtt::core {
namespace {

Estimate solve_eup(const SamplePtr& sample, const EupOptions& options, const Estimate* only_start) {
  if (!sample->full() || (options.form == detail::Form::general && only_start == nullptr)) {
    return fit_gapped_eup(sample, options, only_start);
  }
  const Index d_max = checked_d_max(sample->model, options);
  Estimate estimate = fit_balanced_eup(BalancedSource(*sample), options, d_max, only_start);
  set_data(estimate, sample, sample);
  return estimate;
}

class EupFitter final : public Fitter {
 public:
  explicit EupFitter(EupOptions options) : options_(std::move(options)) {}

  Estimate fit(const SamplePtr& sample, const Request& request) const override {
    return solve_eup(sample, checked_options(sample->model, request), nullptr);
  }

  Estimate fit_moments(const Moments& moments, const Model& model,
                       const Request& request) const override {
    const EupOptions options = checked_options(model, request);
    const Index d_max = checked_d_max(model, options);
    const MomentSource source(moments, model);
    return from_moments(source, fit_balanced_eup(source, options, d_max));
  }

  Estimate refit(const SamplePtr& part, const Estimate& original, Needs /*needs*/) const override {
    return solve_eup(part, options_of(original), &original);
  }

  Estimate rough_fit(const SamplePtr& sample, const Estimate& original) const override {
    if (!sample->full()) return Fitter::rough_fit(sample, original);
    checked_d_max(sample->model, options_of(original));
    const BalancedSource source(*sample);
    Estimate moved = original;
    moved.model = sample->model;
    set_data(moved, sample, sample);
    return refit_at_slopes(
        source, std::move(moved),
        source.coordinates().working_of(original.uncorrected.params, original.joint_intercept));
  }

  LeaveOutShortcut shortcut(const Estimate& original) const override {
    if (!original.kept->full() || original.settings.form == detail::Form::passes ||
        !DowndatedFits::is_quicker(original.model)) {
      return nullptr;
    }
    return [fits = std::make_shared<DowndatedFits>(original)](
               Side side, const Positions& left_out) { return fits->without(side, left_out); };
  }

 private:
  EupOptions checked_options(const Model& model, const Request& request) const {
    EupOptions options = options_;
    options.factor_dim = request.factor_dim;
    options.start_beta = request.start_slopes;
    check_options(model, options);
    return options;
  }

  EupOptions options_;
};

}  // namespace

std::unique_ptr<Fitter> eup_fitter(EupOptions options) {
  return std::make_unique<EupFitter>(std::move(options));
}

}  // namespace phtt::core
