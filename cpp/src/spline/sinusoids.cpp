#include "spline/sinusoids.hpp"

#include <cmath>
#include <complex>
#include <unsupported/Eigen/FFT>

#include "linalg/products.hpp"
#include "support/distributions.hpp"

namespace phtt::core {
namespace {

/// The window reaches this many points of the grid to each side. On a grid twice as fine as T
/// needs, its error is about exp(-sqrt(2) pi kHalfWindow), or 4e-16 (Potts and Steidl 2003).
constexpr int kHalfWindow = 8;
constexpr int kWindow = 2 * kHalfWindow;
/// The window's shape parameter for such a grid.
constexpr double kWindowShape = 1.5 * kPi;
/// The series of I_0 reaches rounding error in this many terms, up to kHalfWindow kWindowShape.
constexpr int kBesselTerms = 56;

/// The first length from 2 T on at which Eigen's transform of a real series is fast: a multiple of
/// 4 with no prime factor above 5.
Index transform_length(Index periods) {
  for (Index quarter = (periods + 1) / 2;; ++quarter) {
    Index rest = quarter;
    for (const Index prime : {2, 3, 5}) {
      while (rest % prime == 0) rest /= prime;
    }
    if (rest == 1) return 4 * quarter;
  }
}

/// The Bessel function I_0 of the square roots of `squares`. Not every standard library has it.
Eigen::ArrayXd bessel_of_root(const Eigen::ArrayXd& squares) {
  Eigen::ArrayXd sum = Eigen::ArrayXd::Ones(squares.size());
  for (int k = kBesselTerms; k > 0; --k) sum = 1 + sum * squares * (0.25 / (k * k));
  return sum;
}

}  // namespace

// Point p has the frequency 2 pi (p - kHalfWindow) / length_, so the windows of 0 and pi fit in.
Sinusoids::Sinusoids(Index periods, const Vec& frequencies, const Vec& amplitudes)
    : length_(transform_length(periods)),
      centring_(length_ / 2 + kWindow + 1),
      starts_(frequencies.size()),
      windows_(kWindow, frequencies.size()) {
  const double edge = kPi * real(periods - 1) / real(length_);
  const Eigen::ArrayXd angles = Eigen::ArrayXd::LinSpaced(periods, -edge, edge);
  taper_ =
      bessel_of_root(kHalfWindow * kHalfWindow * (kWindowShape * kWindowShape - angles.square()))
          .inverse();
  for (Index point = 0; point < centring_.size(); ++point) {
    const Index angle = (point - kHalfWindow) * (periods - 1) % (2 * length_);
    centring_[point] = std::polar(1.0, kPi * real(angle) / real(length_));
  }
  using Window = Eigen::Array<double, kWindow, 1>;
  const Window offsets = Window::LinSpaced(1 - kHalfWindow, kHalfWindow);
  for (Index j = 0; j < frequencies.size(); ++j) {
    const double place = frequencies[j] * real(length_) / (2 * kPi);
    starts_[j] = static_cast<Index>(place) + 1;
    const Window distances = offsets - (place - std::floor(place));
    const Window roots = (kHalfWindow * kHalfWindow - distances.square()).max(kEpsilon).sqrt();
    const Window growth = (kWindowShape * roots).exp();
    windows_.col(j) = amplitudes[j] * (growth - growth.inverse()) / (2 * kPi * roots);
  }
}

void Sinusoids::analyse(In series, Out coefficients) const {
  Eigen::FFT<double> fft({}, Eigen::FFT<double>::HalfSpectrum);
  Vec padded = Vec::Zero(length_);
  Eigen::VectorXcd transform(centring_.size());
  const Index half = kHalfWindow + length_ / 2;  // The point of the frequency pi.
  Mat grid(transform.size(), 2);                 // The products with cosines, and with sines.
  Mat columns = transposed(series);              // Each is replaced by its coefficients.
  for (Index i = 0; i < series.rows(); ++i) {
    multiply_entries(padded.head(taper_.size()), columns.col(i), taper_);
    fft.fwd(&transform[kHalfWindow], padded.data(), length_);
    for (Index k = 1; k <= kHalfWindow; ++k) {  // The rest mirrors that about 0 and pi.
      transform[kHalfWindow - k] = std::conj(transform[kHalfWindow + k]);
      transform[half + k] = std::conj(transform[half - k]);
    }
    for (Index point = 0; point < transform.size(); ++point) {
      const std::complex<double> value = transform[point] * centring_[point];
      grid(point, 0) = value.real();
      grid(point, 1) = -value.imag();
    }
    for (Index j = 0; j < windows_.cols(); ++j) {
      columns(j, i) = grid.col(j % 2).segment<kWindow>(starts_[j]).dot(windows_.col(j));
    }
  }
  kernel().gather({columns.data(), 1, columns.outerStride()}, target_of(coefficients));
}

Mat Sinusoids::synthesise(In coefficients) const {
  Mat series(coefficients.rows(), taper_.size());
  Eigen::FFT<double> fft;
  Eigen::VectorXcd transform = Eigen::VectorXcd::Zero(length_);
  Eigen::VectorXcd padded(length_);
  Mat grid(centring_.size(), 2);
  for (Index i = 0; i < series.rows(); ++i) {
    grid.setZero();
    for (Index j = 0; j < windows_.cols(); ++j) {
      grid.col(j % 2).segment<kWindow>(starts_[j]) += coefficients(i, j) * windows_.col(j);
    }
    for (Index point = 0; point < grid.rows(); ++point) {
      transform[point - kHalfWindow + (point < kHalfWindow ? length_ : 0)] =
          std::complex<double>(grid(point, 0), grid(point, 1)) * centring_[point];
    }
    fft.fwd(padded.data(), transform.data(), length_);
    series.row(i) = padded.head(taper_.size()).real().cwiseProduct(taper_);
  }
  return series;
}

}  // namespace phtt::core
