#include "linalg/krylov.hpp"

#include "linalg/decompositions.hpp"
#include "linalg/eigensolver.hpp"
#include "linalg/products.hpp"
#include "support/threads.hpp"

namespace phtt::core {
namespace {

/// A pair has converged if its residual is below this share of its eigenvalue,
constexpr double kRitzTolerance = 1e-10;
/// plus this share of the largest, which is about the rounding error of a product.
constexpr double kProductRounding = 1e-14;
/// The small eigenproblem is solved again once the basis has grown by this factor.
constexpr double kGrowthBetweenChecks = 1.15;

}  // namespace

Eigenpairs leading_pairs(const std::function<Mat(const Mat&)>& multiply, In start, Index count) {
  Mat basis(start.rows(), 0);
  Mat images = basis;
  Mat block = orthonormalize(start);
  for (double checked = 0;;) {
    checkpoint();
    const Mat image = multiply(block);
    basis = side_by_side(basis, block);
    images = side_by_side(images, image);
    block = new_directions(basis, image, kProductRounding);
    if (block.cols() > 0 && real(basis.cols()) < kGrowthBetweenChecks * checked) continue;
    checked = real(basis.cols());

    const Eigensolver solver(mirrored(cross(images, basis)));
    const Vec values = solver.values(count);
    const Mat mixes = solver.vectors(values);
    Eigenpairs pairs{product(basis, mixes), values.cwiseMax(0)};
    const Mat residuals = product(images, mixes) - pairs.vectors * values.asDiagonal();
    bool converged = true;
    for (Index k = 0; k < count; ++k) {
      converged &= residuals.col(k).norm() <=
                   kRitzTolerance * pairs.values[k] + kProductRounding * pairs.values[0];
    }
    if (converged || block.cols() == 0) return pairs;
  }
}

}  // namespace phtt::core
