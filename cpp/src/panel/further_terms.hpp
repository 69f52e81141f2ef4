/// From the caller's further effects to the model's known columns and categories.
#pragma once

#include "panel/effects.hpp"
#include "support/further_kinds.hpp"

namespace phtt::core {

/// The effects of the option, and the panel's further ones. Throws if those are unusable.
Effects effects_of(const Panel& panel, AdditiveEffects option);

/// Throws if the panel has further effects, which `what` cannot take.
void refuse_further(const Panel& panel, const char* what);

/// 'unit[t]', 'region^year'
std::string quoted_names(const std::vector<FittedEffect>& terms);

/// Throws unless the values suit the term's kind in a panel of this size, and none is infinite.
void require_shape(const FurtherEffect& term, Index periods, Index units);

/// How many known columns a term gives to `side`. Seasons give a dummy for each level but the
/// first.
Index known_width(const FittedEffect& term, Side side);

/// The ones if there is a `level`, then those columns of all terms. It has `rows` rows.
Mat given_columns(const std::vector<FittedEffect>& terms, Side side, bool level, Index rows);

/// Orthogonal columns with the span of the `given` ones, and with zeros in the rows that hold NaN.
KnownColumns known_columns(const Mat& given, bool level);

}  // namespace phtt::core
