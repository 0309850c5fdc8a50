//! A quick way through the JSON that nearly every request is: objects of plain strings, integers and literals.
//!
//! It gives up at anything else, valid or not, and serde_json then reads the frame from its start. So what it
//! accepts must be valid JSON, and it never has to say what is wrong.

pub(super) struct Flat<'a> {
    json: &'a str,
    at: usize,
}

/// Whether a byte stands for itself in a JSON string.
#[inline(always)]
pub(super) fn is_plain(byte: u8) -> bool {
    const PLAIN: [bool; 256] = {
        let (mut table, mut byte) = ([false; 256], b' ' as usize);
        while byte < table.len() {
            table[byte] = byte != b'"' as usize && byte != b'\\' as usize;
            byte += 1;
        }
        table
    };
    PLAIN[usize::from(byte)]
}

impl<'a> Flat<'a> {
    pub(super) fn new(json: &'a str) -> Self {
        Self { json, at: 0 }
    }

    pub(super) fn is_done(&self) -> bool {
        self.at == self.json.len()
    }

    /// Passes `mark` if it is next, and the one space that many encoders put after it.
    #[inline(always)]
    pub(super) fn take(&mut self, mark: u8) -> Option<()> {
        self.byte(mark)?;
        self.byte(b' ');
        Some(())
    }

    /// Reads an object of one field or more, and shows `field` each key with its value's text.
    #[inline(always)]
    pub(super) fn object(&mut self, mut field: impl FnMut(&'a str, &'a str)) -> Option<()> {
        self.take(b'{')?;
        loop {
            self.byte(b'"')?;
            let key = self.run(is_plain);
            self.byte(b'"')?;
            self.take(b':')?;
            field(key, self.value()?);
            if self.take(b',').is_none() {
                return self.take(b'}');
            }
        }
    }

    #[inline(always)]
    fn value(&mut self) -> Option<&'a str> {
        let start = self.at;
        if self.byte(b'"').is_some() {
            self.run(is_plain);
            self.byte(b'"')?;
        } else {
            let negative = self.byte(b'-').is_some();
            match self.run(|byte| byte.is_ascii_digit()).as_bytes() {
                [_] | [b'1'..=b'9', ..] => {}
                [] if !negative => {
                    matches!(self.run(|byte| byte.is_ascii_lowercase()), "true" | "false" | "null")
                        .then_some(())?;
                }
                _ => return None,
            }
        }
        Some(&self.json[start..self.at])
    }

    #[inline(always)]
    fn byte(&mut self, wanted: u8) -> Option<()> {
        (self.json.as_bytes().get(self.at) == Some(&wanted)).then(|| self.at += 1)
    }

    /// Passes the bytes that `belongs` accepts. It must accept all bytes past ASCII or none, to cut no character.
    #[inline(always)]
    fn run(&mut self, belongs: impl Fn(u8) -> bool) -> &'a str {
        let rest = &self.json[self.at..];
        let length = rest.bytes().position(|byte| !belongs(byte)).unwrap_or(rest.len());
        self.at += length;
        &rest[..length]
    }
}
