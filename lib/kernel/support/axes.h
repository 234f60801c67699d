// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <Eigen/Core>

namespace semac::kernel {

/// A symmetric matrix's eigenvalues, rising, and its eigenvectors, as columns.
struct principal_axes {
    /// Eigen's solver takes long to compile, so it is in one file alone.
    explicit principal_axes(const Eigen::MatrixXd& symmetric);

    Eigen::VectorXd values;
    Eigen::MatrixXd vectors;
    bool found;
};

} // namespace semac::kernel
