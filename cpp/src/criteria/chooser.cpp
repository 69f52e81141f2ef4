#include "criteria/chooser.hpp"

#include <algorithm>

#include "criteria/abc.hpp"
#include "criteria/components.hpp"

namespace phtt::core {
namespace {

/// Applies criteria to one W. What several of them need is computed once, when first needed.
class Chooser {
 public:
  Chooser(const CrossProductSource& source, const Combination& w, Index rank,
          const DimOptions& options, const Times& times)
      : source_(source),
        w_(w),
        rank_(rank),
        options_(options),
        times_(times),
        d_max_(criteria_d_max(source.model(), options)),
        gram_(source.gram_of(w)),
        eigenvalues_(Eigensolver(gram_)
                         .values(std::min(source.model().free_size(Side::periods),
                                          source.model().free_size(Side::units)))
                         .cwiseMax(0)),
        scree_(source.model().free_size(Side::periods), source.model().free_size(Side::units),
               eigenvalues_, gram_.trace(), source.coordinates().rounding_ss()),
        by_scree_{scree_, scree_.rest, d_max_, rank, options.sig2_hat, 1} {}

  Index d_max() const { return d_max_; }
  Vec eigenvalues() const { return eigenvalues_ / real(source_.model().cells); }

  /// Throws InvalidInput if the panel is too small for the criterion.
  DimChoice operator()(const CriterionRule& rule) {
    const bool plain_only =
        rule.family == CriterionFamily::tuned || rule.family == CriterionFamily::sequential_test;
    if (plain_only && source_.model().has_further()) fail("it does not allow for further effects");
    if (rule.family == CriterionFamily::tuned) {
      if (sub_panels_.empty()) sub_panels_ = sub_panel_screes(source_, w_, gram_, d_max_, options_);
      return choose_abc(rule.criterion, scree_, sub_panels_, d_max_, options_.c_grid);
    }
    if (rule.family != CriterionFamily::sequential_test) return by_scree_(rule);
    SequentialTest test = components().test(rule.exact_traces, options_.level, options_.sig2_hat,
                                            d_max_, std::min(rank_, source_.model().periods - 1),
                                            source_.coordinates().rounding_ss());
    return {rule.criterion, test.dimension, {}, std::move(test.statistics)};
  }

 private:
  const SmoothedComponents& components() {
    if (components_) return *components_;
    const Spline spline(knots_at(times_, all_positions(source_.model().periods)));
    const RotatedResidual& rotated = rotated_.emplace(source_, spline, w_, &gram_);
    return components_.emplace(
        rotated, spline,
        options_.spar ? *options_.spar : kUndersmoothing * gcv_spar(spline, rotated.energy()));
  }

  const CrossProductSource& source_;
  const Combination& w_;
  Index rank_;
  const DimOptions& options_;
  const Times& times_;
  Index d_max_;
  Mat gram_;
  Vec eigenvalues_;
  Scree scree_;
  ScreeRules by_scree_;
  std::vector<Scree> sub_panels_;
  std::optional<RotatedResidual> rotated_;
  std::optional<SmoothedComponents> components_;
};

}  // namespace

Dimensions apply_criteria(const CrossProductSource& source, const Combination& w, Index rank,
                          const DimOptions& options, const Times& times) {
  Chooser chooser(source, w, rank, options, times);
  return {each_choice(options, std::ref(chooser)), to_vector(chooser.eigenvalues()),
          chooser.d_max()};
}

Index criteria_d_max(const Model& model, const DimOptions& options) {
  require_positive("sig2_hat", options.sig2_hat);
  require_spar(options.spar);
  require_level(options.level);
  check_abc_options(model, options);
  const Index most = std::min(model.free_size(Side::periods), model.free_size(Side::units)) - 1;
  if (options.d_max && (*options.d_max < 0 || *options.d_max > most)) {
    fail("d_max must be between 0 and ", most, " for a panel of ", model.periods, " periods x ",
         model.units, " units; got ", *options.d_max);
  }
  return options.d_max.value_or(std::min(model.root_size(), most));
}

std::vector<DimChoice> each_choice(const DimOptions& options,
                                   const std::function<DimChoice(const CriterionRule&)>& choose) {
  std::vector<Criterion> criteria = options.criteria;
  for (const CriterionRule& rule : kCriteria) {
    if (options.criteria.empty() && !rule.exact_traces) criteria.push_back(rule.criterion);
  }
  std::vector<DimChoice> choices;
  for (const Criterion criterion : criteria) {
    const CriterionRule& rule = rule_of(criterion, "criteria");
    report("criteria", count_of(choices), count_of(criteria));
    try {
      choices.push_back(choose(rule));
    } catch (const InvalidInput& reason) {
      choices.push_back({criterion, std::nullopt, reason.what(), {}});
    }
  }
  return choices;
}

Index required_choice(const Dimensions& dimensions) {
  const DimChoice& choice = dimensions.choices.front();
  if (!choice.dimension) {
    fail("dim_criterion ", rule_of(choice.criterion).name, " cannot be computed: ", choice.reason);
  }
  return *choice.dimension;
}

DimOptions own_criterion(const Settings& settings) {
  DimOptions options;
  options.criteria = {settings.criterion};
  options.d_max = settings.d_max;
  options.sig2_hat = settings.sig2_hat;
  options.level = settings.level;
  return options;
}

}  // namespace phtt::core
