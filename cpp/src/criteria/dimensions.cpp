#include "criteria/dimensions.hpp"

#include "criteria/chooser.hpp"
#include "criteria/gapped_criteria.hpp"
#include "panel/balanced/balanced_source.hpp"
#include "panel/gapped/coverage.hpp"

namespace phtt::core {

Dimensions dimensions_of(const SamplePtr& sample, const DimOptions& options) {
  require_two_by_two(sample->model);
  // Without empty rows or columns.
  const SamplePtr kept = sample->full() ? sample : kept_part(sample, Coverage(*sample).select(0));
  require_two_by_two(kept->model);
  if (kept->full())
    return apply_criteria(kept->panel, BalancedSource(*kept), {Vec::Ones(1)}, options);
  return gapped_criteria(kept->panel, GappedSource(*kept, kept->model.short_side(), false), Vec(),
                         options);
}

Dimensions dimensions_of(const Estimate& estimate, const DimOptions& options) {
  const Sample& kept = *estimate.kept;
  if (kept.full()) return dimensions_of(BalancedSource(kept), estimate, options);
  const GappedSource source(kept, kept.model.short_side(), estimate.joint_intercept);
  return gapped_criteria(kept.panel, source,
                         source.coordinates().working_of(estimate.params, estimate.joint_intercept),
                         options);
}

Dimensions dimensions_of(const CrossProductSource& source, const Estimate& estimate,
                         DimOptions options) {
  if (!options.spar) options.spar = estimate.spar;
  const Coordinates& coordinates = source.coordinates();
  const Vec slopes = coordinates.working_of(estimate.params, estimate.joint_intercept);
  return apply_criteria(estimate.kept ? estimate.kept->panel : Panel(), source,
                        coordinates.residual(slopes), options);
}

}  // namespace phtt::core
