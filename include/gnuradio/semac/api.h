// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/attributes.h>

#ifdef gnuradio_semac_EXPORTS
#define SEMAC_API __GR_ATTR_EXPORT
#else
#define SEMAC_API __GR_ATTR_IMPORT
#endif
