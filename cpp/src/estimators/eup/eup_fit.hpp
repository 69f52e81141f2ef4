/// Interactive fixed effects (Bai 2009), with a solver for full panels and one for all others.
#pragma once

#include <memory>

#include "estimate/fitter.hpp"
#include "panel/gapped/gapped_source.hpp"

namespace phtt::core {

/// It takes factor_dim and start_beta from each request, and the effects from each sample.
std::unique_ptr<Fitter> eup_fitter(EupOptions options);

/// The solver for full panels, on checked options. With `only_start`, it starts from that alone.
Estimate fit_balanced_eup(const CrossProductSource& source, const EupOptions& options, Index d_max,
                          const Estimate* only_start = nullptr);

/// The same for gaps and weights. It first drops the units and periods that have too few cells.
/// `whole` must be a part of the kept cells of `only_start`.
Estimate fit_gapped_eup(const SamplePtr& whole, const EupOptions& options,
                        const Estimate* only_start = nullptr);

/// Whether the first expects to work from the cross products. The sample needs no summary.
bool fits_from_products(const Sample& sample, const EupOptions& options);

/// Both hold the slopes at `working`, and find the factors and effects again.
Estimate refit_at_slopes(const CrossProductSource& source, Estimate estimate, const Vec& working);
Estimate refit_at_slopes(const GappedSource& source, Estimate estimate, const Vec& working);

}  // namespace phtt::core
