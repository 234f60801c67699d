// SPDX-License-Identifier: GPL-3.0-or-later
// The part of semac._kernel that reads and writes rows of text.
#pragma once

#include "arrays.h"
#include "kernel/support/text.h"

#include <pybind11/stl.h>

/// A column of CSV: a list of texts that need no quotes, or an array of floats or counts.
class text_column
{
public:
    text_column(const py::object& given, size_t rows)
    {
        if (py::isinstance<py::list>(given)) {
            d_texts = given;
            if (py::len(given) != rows)
                throw py::value_error("the columns are not of one length");
        } else if (py::buffer(given).request().format == "f") {
            d_floats.emplace(given).data(rows);
        } else {
            d_counts.emplace(given).data(rows);
        }
    }

    void append(size_t row, std::string& out) const
    {
        if (d_floats)
            return semac::kernel::append_float(d_floats->data()[row], out);
        if (d_counts) {
            out += std::to_string(d_counts->data()[row]);
            return;
        }
        Py_ssize_t size;
        const char* text =
            PyUnicode_AsUTF8AndSize(PyList_GET_ITEM(d_texts.ptr(), row), &size);
        if (!text)
            throw py::error_already_set();
        out.append(text, size);
    }

private:
    py::object d_texts;
    std::optional<array_of<const float>> d_floats;
    std::optional<array_of<const int64_t>> d_counts;
};

inline void bind_text(py::module& m)
{
    m.def("plain_rows",
          [](std::string_view text,
             size_t first,
             char separator,
             size_t columns,
             std::vector<size_t> chosen,
             std::vector<size_t> carried) {
              std::optional<semac::kernel::plain_rows> rows;
              {
                  const py::gil_scoped_release gil;
                  rows.emplace(text.substr(first), separator, columns, chosen, carried);
              }
              const auto* values = reinterpret_cast<const char*>(rows->values.data());
              return py::make_tuple(
                  first + rows->length,
                  py::bytes(values, rows->values.size() * sizeof(double)),
                  rows->carried);
          });

    m.def("csv_rows", [](py::list starts, std::vector<py::object> given) {
        const text_column first(starts, starts.size());
        std::vector<text_column> columns;
        for (const py::object& column : given)
            columns.emplace_back(column, starts.size());
        std::string out;
        for (size_t row = 0, rows = starts.size(); row < rows; row++) {
            first.append(row, out);
            for (const text_column& column : columns) {
                column.append(row, out);
                out += &column == &columns.back() ? '\n' : ',';
            }
        }
        return out;
    });
}
