// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <pmt/pmt.h>
#include <pybind11/pybind11.h>
#include <cmath>

/// A PMT dictionary of numbers with fixed keys, as bytes. Built from Python call by call,
/// the messages of a frame would take longer than its samples.
class number_dict
{
public:
    /// kinds: for each key, i, d or b for an integer, a double or a boolean.
    number_dict(const std::vector<std::string>& keys, const std::string& kinds)
        : d_kinds(kinds)
    {
        for (const std::string& key : keys)
            d_keys.push_back(pmt::intern(key));
    }

    pybind11::bytes serialise(const pybind11::list& values) const
    {
        pmt::pmt_t dict = pmt::make_dict();
        for (size_t i = 0; i < d_keys.size(); i++) {
            const pybind11::object value = values[i];
            dict = pmt::acons(d_keys[i],
                              d_kinds.at(i) == 'i' ? pmt::from_long(value.cast<long>())
                              : d_kinds[i] == 'd' ? pmt::from_double(value.cast<double>())
                                                  : pmt::from_bool(value.cast<bool>()),
                              dict);
        }
        return pmt::serialize_str(dict);
    }

    /// Only for bytes that are known to have the right form. None if a number is out of
    /// range.
    pybind11::object deserialise(const std::string& text) const
    {
        pybind11::list values(d_keys.size());
        pmt::pmt_t dict = pmt::deserialize_str(text);
        for (size_t i = d_keys.size(); i-- > 0; dict = pmt::cdr(dict)) {
            const pmt::pmt_t value = pmt::cdar(dict);
            if (d_kinds.at(i) == 'b')
                values[i] = pmt::to_bool(value);
            else if (!(std::fabs(pmt::to_double(value)) < 0x1p61))
                return pybind11::none();
            else if (d_kinds[i] == 'i')
                values[i] = pmt::to_long(value);
            else
                values[i] = pmt::to_double(value);
        }
        return pybind11::object(std::move(values));
    }

private:
    std::vector<pmt::pmt_t> d_keys;
    std::string d_kinds;
};
