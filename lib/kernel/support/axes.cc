// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/support/axes.h"

#include <Eigen/Eigenvalues>

namespace semac::kernel {

principal_axes::principal_axes(const Eigen::MatrixXd& symmetric)
{
    const Eigen::SelfAdjointEigenSolver<Eigen::MatrixXd> solver(symmetric);
    values = solver.eigenvalues();
    vectors = solver.eigenvectors();
    found = solver.info() == Eigen::Success;
}

} // namespace semac::kernel
