// SPDX-License-Identifier: GPL-3.0-or-later
// NumPy arrays, by the buffer protocol. py::array would be shorter, but that of
// pybind11 2.10 silently returns wrong data under NumPy 2.
#pragma once

#include <pybind11/pybind11.h>
#include <algorithm>
#include <complex>
#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <type_traits>
#include <vector>

namespace py = pybind11;

/// A contiguous array of T, which must be writable unless T is const.
template <class T>
class array_of
{
public:
    using item = std::remove_const_t<T>;

    explicit array_of(const py::buffer& buffer)
        : d_info(buffer.request(!std::is_const_v<T>))
    {
        constexpr const char* kind = std::is_integral_v<item>         ? "ilq"
                                     : std::is_floating_point_v<item> ? "fd"
                                                                      : "Z";
        if (d_info.itemsize != sizeof(T) || d_info.format.find_first_of(kind) != 0 ||
            !PyBuffer_IsContiguous(d_info.view(), 'C'))
            throw py::type_error(
                "the kernel was given an array of the wrong type or layout");
    }

    /// Throws unless it has exactly `size` items.
    T* data(size_t size) const
    {
        if (this->size() != size)
            throw py::value_error("the kernel was given an array of the wrong size");
        return data();
    }

    T* data() const { return static_cast<T*>(d_info.ptr); }
    size_t size() const { return size_t(d_info.size); }
    size_t rows() const { return size_t(d_info.shape.at(0)); }
    size_t columns() const { return size_t(d_info.shape.at(1)); }
    operator std::vector<item>() const { return { data(), data() + size() }; }

private:
    py::buffer_info d_info;
};

/// As an argument, it holds its buffer until the call has ended and has the GIL again.
template <class T>
struct pybind11::detail::type_caster<array_of<T>> {
    static constexpr auto name = const_name("Array");
    template <class>
    using cast_op_type = const array_of<T>&;

    bool load(handle given, bool)
    {
        return array.emplace(reinterpret_borrow<object>(given)), true;
    }
    operator const array_of<T>&() { return *array; }

    std::optional<array_of<T>> array;
};

template <class T>
using in = const array_of<const T>&;
template <class T>
using out = const array_of<T>&;

/// A copy of an attribute, which is empty if there is no such.
template <class T>
std::vector<T> field(const py::object& owner, const char* name)
{
    return py::hasattr(owner, name) ? array_of<const T>(owner.attr(name))
                                    : std::vector<T>();
}

/// The attribute of_counts, if there is one, for threads that do not hold the GIL.
inline std::function<void(const int32_t*, size_t, double*)> of_counts(const py::object& c)
{
    if (!py::hasattr(c, "of_counts"))
        return {};
    const std::shared_ptr<py::object> function(new py::object(c.attr("of_counts")),
                                               [](py::object* own) {
                                                   const py::gil_scoped_acquire gil;
                                                   delete own;
                                               });
    const size_t row = c.attr("levels").cast<size_t>() * sizeof(int32_t);
    return [function, row](const int32_t* counts, size_t n, double* values) {
        const py::gil_scoped_acquire gil;
        const py::bytes given(reinterpret_cast<const char*>(counts), n * row);
        std::copy_n(array_of<const double>((*function)(given)).data(n), n, values);
    };
}

/// A Decodable, as a struct that has its fields after `first`.
template <class Struct, class... First>
Struct decodable_of(const py::object& c, First... first)
{
    std::map<std::string, std::vector<double>> arrays;
    for (const auto& [name, array] : py::dict(py::getattr(c, "arrays", py::dict())))
        arrays[name.template cast<std::string>()] =
            array_of<const double>(array.template cast<py::object>());
    return Struct{ first...,
                   c.attr("slots").cast<int>(),
                   field<std::complex<float>>(c, "points"),
                   field<double>(c, "values"),
                   field<double>(c, "weights"),
                   field<float>(c, "covariances"),
                   field<double>(c, "variances"),
                   arrays,
                   of_counts(c) };
}
