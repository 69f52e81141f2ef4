/// The steps of inference that are the same with and without gaps.
#pragma once

#include "data/coordinates.hpp"

namespace phtt::core {

/// Throws unless `fit` is as the library made it; and unless it is also an Eup fit.
void require_intact(const Fit& fit, const char* what);
void require_eup(const Fit& fit, const char* what);

inline bool is_corrected(const Fit& fit) { return fit.params != fit.internal.params; }

/// The fit's working slopes before any correction.
Vec least_squares_slopes(const Fit& fit, const Coordinates& coordinates);

/// A^-1, from the products of the `slopes` columns Z_p and, if one follows, a column of ones.
Mat bread_of(Mat information, Index slopes);

/// Sets the error type and its covariance. Throws if that has a negative variance.
void set_sandwich(Fit& fit, ErrorType type, const Coordinates& coordinates, const Mat& bread,
                  const Mat& meat);

}  // namespace phtt::core
