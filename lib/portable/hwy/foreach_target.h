// SPDX-License-Identifier: GPL-3.0-or-later
// Highway includes the calling file again for each further instruction set. Here there is
// none.
#pragma once
