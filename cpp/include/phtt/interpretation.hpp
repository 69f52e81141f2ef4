/// Aids to reading a fit's factor structure.
#pragma once

#include "phtt/fit.hpp"

namespace phtt {

/// The fit with its factors turned so that each unit loads mainly on few of them (Kaiser 1958,
/// without normalising the units). The rotation is orthogonal, and changes no fitted value.
PHTT_API Fit varimax(const Fit& fit);

enum class Frontier { production, cost };

/// T x n, in (0, 1], of a KSS fit to an outcome in logs. With v the individual effects plus the
/// factor structure: exp(v - the period's highest) for production, exp(its lowest - v) for cost.
/// It is NaN before a unit's first cell and after its last, where the unit is not compared.
PHTT_API Matrix efficiency(const Fit& fit, Frontier frontier = Frontier::production);

}  // namespace phtt
