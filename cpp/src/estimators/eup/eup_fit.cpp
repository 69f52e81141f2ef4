#include "estimators/eup/eup_fit.hpp"

#include <utility>

#include "estimators/eup/balanced/downdating.hpp"
#include "estimators/eup/gapped/leave_out_steps.hpp"
#include "estimators/eup/search.hpp"

namespace phtt::core {
namespace {

Estimate solve_eup(const SamplePtr& sample, const EupOptions& options, const Estimate* only_start) {
  const bool forced =
      options.form == detail::Form::general && only_start == nullptr && !sample->moments;
  if (!sample->full_and_kept() || forced) return fit_gapped_eup(sample, options, only_start);
  return solve_full(sample, options, [&](const CrossProductSource& source, Index d_max) {
    return fit_balanced_eup(source, options, d_max, only_start);
  });
}

template <class Fits>
LeaveOutShortcut shortcut_by(const Estimate& original) {
  return [fits = std::make_shared<Fits>(original)](Side side, const Positions& left_out) {
    return fits->without(side, left_out);
  };
}

class EupFitter final : public Fitter {
 public:
  explicit EupFitter(EupOptions options) : options_(std::move(options)) {}

  Estimate fit(const SamplePtr& sample, const Request& request) const override {
    EupOptions options = options_;
    options.factor_dim = request.factor_dim;
    options.start_beta = request.start_slopes;
    check_options(sample->model, options);
    return solve_eup(sample, options, nullptr);
  }

  bool reads_products(const Sample& sample, const Request& request) const override {
    EupOptions options = options_;
    options.factor_dim = request.factor_dim;
    return fits_from_products(sample, options);
  }

  Estimate refit(const SamplePtr& part, const Estimate& original, Needs /*needs*/) const override {
    return solve_eup(part, options_of(original), &original);
  }

  Estimate rough_fit(const SamplePtr& sample, const Estimate& original) const override {
    if (!sample->full_and_kept()) return Fitter::rough_fit(sample, original);
    Estimate moved = original;
    moved.model = sample->model;
    return solve_full(sample, options_of(original), [&](const CrossProductSource& source, Index) {
      return refit_at_slopes(
          source, moved,
          source.coordinates().working_of(moved.uncorrected.params, moved.joint_intercept));
    });
  }

  Estimate follow(const SamplePtr& sample, const Estimate& earlier) const override {
    // On a full panel the whole search is quick.
    return sample->full() ? Fitter::follow(sample, earlier)
                          : refit(sample, earlier, Needs::everything);
  }

  LeaveOutShortcut shortcut(const Estimate& original) const override {
    if (original.settings.form == detail::Form::passes) return nullptr;
    if (original.kept->full() && DowndatedFits::is_quicker(original.model))
      return shortcut_by<DowndatedFits>(original);
    return shortcut_by<LeaveOutSteps>(original);
  }

  bool is_least_squares() const override { return true; }

 private:
  EupOptions options_;
};

}  // namespace

std::unique_ptr<Fitter> eup_fitter(EupOptions options) {
  return std::make_unique<EupFitter>(std::move(options));
}

}  // namespace phtt::core
