//! The values that a client gives for a statement's parameters.

use bytes::Bytes;
use pirql::Param;

use crate::command::{Elements, Query, Translation};
use crate::failure::{Failure, code};
use crate::values::{
    ColumnType, Format, Type, Value, Zone, element_of, null_param, read_binary, read_text,
    split_array, split_binary_array, to_param,
};

/// The parameters of one run of a statement. It has no `Debug`.
#[derive(Clone, Default)]
pub(crate) struct Arguments {
    pub(super) values: Vec<Value>,
    /// The type of each, where that is known.
    pub(super) types: Vec<Option<Type>>,
    /// Why some value that the client sent was invalid, and has been replaced by NULL. This is
    /// reported only after the statement has been sent, since no value may decide whether it is.
    pub(crate) failure: Option<Failure>,
}

/// A statement as the library takes it.
pub(super) struct Call {
    pub(super) text: Translation,
    pub(super) params: Vec<Param>,
    /// As [`Arguments::failure`].
    pub(super) failure: Option<Failure>,
}

impl Arguments {
    /// NULLs of these types, with which a statement can be described.
    pub(crate) fn nulls(types: Vec<Option<Type>>) -> Self {
        Self {
            values: vec![Value::Null; types.len()],
            types,
            failure: None,
        }
    }

    /// Reads a value of each type, in its format. One of no known type is text.
    pub(crate) fn read(
        sent: &[Option<Bytes>],
        formats: &[Format],
        types: Vec<Option<Type>>,
        zone: Zone,
    ) -> Self {
        let mut arguments = Self::nulls(types);
        for (nth, bytes) in sent.iter().enumerate() {
            let Some(bytes) = bytes else { continue };
            let of_type = arguments.types[nth].clone().unwrap_or(Type::TEXT);
            let (value, code) = match formats[nth] {
                Format::Text => {
                    let text = str::from_utf8(bytes).ok();
                    let value = text.and_then(|text| read_text(text, &of_type, zone));
                    (value, code::INVALID_TEXT_REPRESENTATION)
                }
                Format::Binary => (
                    read_binary(bytes, &of_type),
                    code::INVALID_BINARY_REPRESENTATION,
                ),
            };

            if let Some(value) = value {
                arguments.values[nth] = value;
                continue;
            }
            arguments.values[nth] = stand_in(bytes, formats[nth], &of_type);
            let message = format!(
                "parameter ${0} is not a valid {1}; give one, or name another type with \
                 CAST(${0} AS ...)",
                nth + 1,
                ColumnType::plain(of_type).spelling()
            );
            let failure = Failure::of_secret(code, message);
            arguments.failure.get_or_insert(failure);
        }
        arguments
    }

    /// The text and the parameters that the library is given for a query.
    ///
    /// The elements of a list become more parameters, after the query's own. Its last element is
    /// repeated up to a power of two, since servers may learn only that much of its length.
    pub(super) fn call(&self, query: &Query, zone: Zone) -> Call {
        let mut call = Call {
            text: Translation::default(),
            params: Vec::new(),
            failure: self.failure.clone(),
        };
        let lists = query.lists();
        for (nth, value) in self.values.iter().enumerate().take(query.parameters) {
            match value {
                Value::Null => call.params.push(null_param(self.types[nth].as_ref())),
                // Outside its list, a query can only ask whether an array is NULL.
                Value::Array(_) if lists.contains(&(nth + 1)) => call.add(&"{}".into(), nth + 1),
                value => call.add(value, nth + 1),
            }
        }

        let mut elements = Elements::new();
        for number in lists {
            let items = match self.values.get(number - 1) {
                Some(Value::Array(items)) => &items[..],
                Some(Value::Null) | None => &[Value::Null],
                Some(_) => {
                    call.fail(number, "is not an array; give one to ANY or ALL");
                    &[Value::Null]
                }
            };
            let first = call.params.len() + 1;
            if let Some(last) = items.last() {
                let padded = items.iter().chain(std::iter::repeat(last));
                for item in padded.take(items.len().next_power_of_two()) {
                    call.add(item, number);
                }
            }
            elements.insert(number, first..call.params.len() + 1);
        }

        // The library takes no parameter past the last that its text names.
        call.params.truncate(query.highest_parameter(&elements));
        call.text = query.translate(&elements, zone);
        call
    }
}

/// What is sent for a value that is not valid. That is NULL, but a list keeps its length, so that
/// servers cannot tell that one of its elements was at fault.
fn stand_in(bytes: &[u8], format: Format, of_type: &Type) -> Value {
    let length = match format {
        _ if element_of(of_type).is_none() => None,
        Format::Text => split_array(&String::from_utf8_lossy(bytes)).map(|items| items.len()),
        Format::Binary => split_binary_array(bytes).map(|(_, items)| items.len()),
    };
    length.map_or(Value::Null, |length| {
        Value::Array(vec![Value::Null; length])
    })
}

impl Call {
    /// Adds a value, which is or belongs to the client's parameter `$number`.
    fn add(&mut self, value: &Value, number: usize) {
        let param = to_param(value).unwrap_or_else(|| {
            self.fail(
                number,
                "is out of range, or is an array outside = ANY(...) and <> ALL(...)",
            );
            Param::null()
        });
        self.params.push(param);
    }

    fn fail(&mut self, number: usize, reason: &str) {
        let message = format!("parameter ${number} {reason}");
        let failure = Failure::of_secret(code::INVALID_PARAMETER_VALUE, message);
        self.failure.get_or_insert(failure);
    }
}
