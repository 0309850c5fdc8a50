//! JSON text to the engine's values and back, with no digit lost and nothing left out in silence.
//!
//! The engine's own `JSON` would round large integers, give objects a prototype, and write `NaN` as `null`.

use rquickjs::{Array, BigInt, Coerced, Ctx, Exception, FromJs, Function, IntoJs, Object, Result, Value};

/// The largest integer that a JavaScript number holds exactly, with its neighbours.
const SAFE: i64 = (1 << 53) - 1;

/// Whether an object's members that are `null` count as absent.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Nulls {
    Absent,
    Kept,
}

/// What a value may be.
#[derive(Clone, Copy)]
pub(crate) struct Bounds {
    pub(crate) bytes: usize,
    pub(crate) depth: usize,
    pub(crate) nulls: Nulls,
}

impl Bounds {
    pub(crate) const DOCUMENT: Self = Self { bytes: 64 << 10, depth: 8, nulls: Nulls::Absent };
    pub(crate) const DATA: Self = Self { bytes: 16 << 10, depth: 32, nulls: Nulls::Kept };
    pub(crate) const REQUEST: Self = Self { bytes: 128 << 10, depth: 36, nulls: Nulls::Kept };
}

/// Reads compact, valid JSON. Its objects have no prototype.
pub(crate) fn parse<'js>(ctx: &Ctx<'js>, text: &str, nulls: Nulls) -> Result<Value<'js>> {
    Parser { ctx, rest: text, nulls }.value()
}

/// The engine first looks a Rust string up as Latin-1, and so would take the key `é` for `Ã©`.
fn set_member<'js>(object: &Object<'js>, key: &str, value: Value<'js>) -> Result<()> {
    if key.is_ascii() { object.set(key, value) } else { object.set(key.into_js(object.ctx())?, value) }
}

pub(crate) fn key_text(key: &rquickjs::String<'_>) -> Result<String> {
    key.to_string().map_err(|_| type_error(key.ctx(), "a key holds half of a character"))
}

pub(crate) fn integer<'js>(ctx: &Ctx<'js>, number: i64) -> Result<Value<'js>> {
    if (-SAFE..=SAFE).contains(&number) {
        Ok(Value::new_number(ctx.clone(), number as f64))
    } else {
        BigInt::from_i64(ctx.clone(), number).map(BigInt::into_value)
    }
}

/// The engine's own conversions round and wrap.
pub(crate) fn exact_integer(value: &Value<'_>) -> Option<i64> {
    match value.as_number() {
        Some(number) => (number.fract() == 0.0 && number.abs() <= SAFE as f64).then_some(number as i64),
        None if value.is_big_int() => {
            Coerced::<String>::from_js(value.ctx(), value.clone()).ok()?.parse().ok()
        }
        None => None,
    }
}

struct Parser<'a, 'js> {
    ctx: &'a Ctx<'js>,
    rest: &'a str,
    nulls: Nulls,
}

impl<'a, 'js> Parser<'a, 'js> {
    fn value(&mut self) -> Result<Value<'js>> {
        let ctx = self.ctx.clone();
        if self.skip('{') {
            let object = Object::new_proto(ctx, None)?;
            while !self.skip('}') {
                let key = self.string()?;
                self.skip(':');
                let value = self.value()?;
                if self.nulls == Nulls::Kept || !value.is_null() {
                    set_member(&object, &key, value)?;
                }
                self.skip(',');
            }
            Ok(object.into_value())
        } else if self.skip('[') {
            let array = Array::new(ctx)?;
            for at in 0.. {
                if self.skip(']') {
                    break;
                }
                array.set(at, self.value()?)?;
                self.skip(',');
            }
            Ok(array.into_value())
        } else if self.rest.starts_with('"') {
            rquickjs::String::from_str(ctx, &self.string()?).map(rquickjs::String::into_value)
        } else {
            self.literal()
        }
    }

    fn literal(&mut self) -> Result<Value<'js>> {
        let end = self.rest.bytes().position(|byte| matches!(byte, b',' | b']' | b'}'));
        let (word, rest) = self.rest.split_at(end.unwrap_or(self.rest.len()));
        self.rest = rest;
        let (ctx, digits) = (self.ctx.clone(), word.strip_prefix('-').unwrap_or(word));
        match word {
            "null" => Ok(Value::new_null(ctx)),
            "true" | "false" => Ok(Value::new_bool(ctx, word == "true")),
            _ if let Ok(number) = word.parse() => integer(&ctx, number),
            _ if digits.bytes().all(|byte| byte.is_ascii_digit()) && !digits.is_empty() => {
                ctx.globals().get::<_, Function<'js>>("BigInt")?.call((word,))
            }
            _ => Ok(Value::new_number(ctx, word.parse().map_err(|_| self.damaged())?)),
        }
    }

    fn string(&mut self) -> Result<std::borrow::Cow<'a, str>> {
        let (bytes, mut at, mut has_escapes) = (self.rest.as_bytes(), 1, false);
        loop {
            match bytes.get(at).ok_or_else(|| self.damaged())? {
                b'"' => break,
                b'\\' => (at, has_escapes) = (at + 2, true),
                _ => at += 1,
            }
        }
        let (quoted, rest) = self.rest.split_at(at + 1);
        self.rest = rest;
        let unescaped = || serde_json::from_str::<String>(quoted).ok().map(Into::into);
        (if has_escapes { unescaped() } else { quoted.get(1..at).map(Into::into) })
            .ok_or_else(|| self.damaged())
    }

    fn skip(&mut self, mark: char) -> bool {
        self.rest.strip_prefix(mark).map(|rest| self.rest = rest).is_some()
    }

    fn damaged(&self) -> rquickjs::Error {
        Exception::throw_internal(self.ctx, "the server gave the rules text that is not compact JSON")
    }
}

/// Writes compact JSON with sorted keys. An error starts with `name`, and quotes no value.
pub(crate) fn write(value: &Value<'_>, bounds: Bounds, name: impl FnOnce() -> String) -> Result<String> {
    let mut writer = Writer { out: Vec::new(), bounds };
    match writer.value(value, bounds.depth) {
        Ok(()) => Ok(String::from_utf8(writer.out).expect("it was put together from text")),
        Err(Unfit::Engine(error)) => Err(error),
        Err(Unfit::Because { path, cause }) => {
            Err(type_error(value.ctx(), &format!("{}{path:.200} {cause}", name())))
        }
    }
}

/// The engine's own helper cuts a message short, in the middle of a character too.
pub(crate) fn type_error(ctx: &Ctx<'_>, message: &str) -> rquickjs::Error {
    let made = Exception::from_message(ctx.clone(), message).and_then(|error| {
        error.as_object().set("name", "TypeError")?;
        Ok(error.throw())
    });
    made.unwrap_or_else(|error| error)
}

/// serde_json gives keys that start so a meaning of its own, and the server could not read them back.
pub(crate) fn is_reserved(key: &str) -> bool {
    key.starts_with("$serde_json::private::")
}

enum Unfit {
    Engine(rquickjs::Error),
    Because { path: String, cause: String },
}

impl From<rquickjs::Error> for Unfit {
    fn from(error: rquickjs::Error) -> Self {
        Self::Engine(error)
    }
}

impl Unfit {
    fn because(cause: impl Into<String>) -> Self {
        Self::Because { path: String::new(), cause: cause.into() }
    }

    fn under(self, step: impl std::fmt::Display) -> Self {
        match self {
            Self::Because { path, cause } => Self::Because { path: format!("{step}{path}"), cause },
            Self::Engine(_) => self,
        }
    }
}

struct Writer {
    out: Vec<u8>,
    bounds: Bounds,
}

impl Writer {
    fn value(&mut self, value: &Value<'_>, depth: usize) -> std::result::Result<(), Unfit> {
        let out = &mut self.out;
        if let Some(number) = value.as_number() {
            let written = match exact_integer(value) {
                Some(whole) => serde_json::to_writer(out, &whole),
                None if number.is_finite() => serde_json::to_writer(out, &number),
                None => return Err(Unfit::because("is NaN or infinite, which JSON cannot hold")),
            };
            written.expect("a vector takes any bytes");
        } else if let Some(text) = value.as_string() {
            self.string(&text.to_string_lossy()?);
        } else if let Some(flag) = value.as_bool() {
            out.extend_from_slice(if flag { b"true" } else { b"false" });
        } else if value.is_null() || value.is_undefined() {
            out.extend_from_slice(b"null");
        } else if value.is_big_int() {
            out.extend_from_slice(Coerced::<String>::from_js(value.ctx(), value.clone())?.as_bytes());
        } else if value.is_promise() {
            return Err(Unfit::because("is a promise, and a handler cannot wait"));
        } else if let Some(object) = value.as_object().filter(|_| !value.is_function()) {
            let inner = depth.checked_sub(1);
            self.object(
                object.clone(),
                inner.ok_or_else(|| Unfit::because("is nested too deeply, or in itself"))?,
            )?;
        } else {
            return Err(Unfit::because("is a function or a symbol, which JSON cannot hold"));
        }
        if self.out.len() > self.bounds.bytes {
            return Err(Unfit::because(format!("takes it past {} bytes of JSON", self.bounds.bytes)));
        }
        Ok(())
    }

    fn object<'js>(&mut self, mut object: Object<'js>, depth: usize) -> std::result::Result<(), Unfit> {
        while let Some(proxy) = object.as_value().as_proxy() {
            object = proxy.target()?;
        }
        if object.is_array() {
            self.out.push(b'[');
            for at in 0..object.get::<_, f64>("length")? as u32 {
                self.out.extend((at > 0).then_some(b','));
                self.value(&object.get(at)?, depth).map_err(|unfit| unfit.under(format_args!("[{at}]")))?;
            }
            self.out.push(b']');
            return Ok(());
        }
        let is_base = |prototype: Object<'js>| !prototype.is_proxy() && prototype.get_prototype().is_none();
        if !object.get_prototype().is_none_or(is_base) {
            return Err(Unfit::because("is a Map, a Date, a player or of another class; use plain data"));
        }
        // Members that are left out take time and no bytes.
        if crate::budget::is_spent() {
            return Err(Unfit::because("takes too long to read"));
        }
        self.out.push(b'{');
        let start = self.out.len();
        for (key, value) in members(&object)? {
            if is_reserved(&key) {
                return Err(Unfit::because("has a key that is reserved"));
            }
            if !value.is_undefined() && (self.bounds.nulls == Nulls::Kept || !value.is_null()) {
                self.out.extend((self.out.len() > start).then_some(b','));
                self.string(&key);
                self.out.push(b':');
                self.value(&value, depth).map_err(|unfit| unfit.under(format_args!(".{key:.40}")))?;
            }
        }
        self.out.push(b'}');
        Ok(())
    }

    fn string(&mut self, text: &str) {
        serde_json::to_writer(&mut self.out, text).expect("a vector takes any bytes");
    }
}

/// An object's own members, in the order of their keys.
pub(crate) fn members<'js>(object: &Object<'js>) -> Result<Vec<(String, Value<'js>)>> {
    let read = |member: Result<(rquickjs::String<'js>, Value<'js>)>| {
        let (key, value) = member?;
        Ok((key_text(&key)?, value))
    };
    let mut members: Vec<_> = object.props().map(read).collect::<Result<_>>()?;
    members.sort_unstable_by(|a, b| a.0.cmp(&b.0));
    Ok(members)
}
