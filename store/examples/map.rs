//! `LockFreeMap` by itself: threads count words in one map, which grows while they do.
//!
//! ```sh
//! cargo run -p scorewire-store --example map
//! ```

use scorewire_store::LockFreeMap;

const LINES: [&str; 3] = ["red scores and blue scores", "blue scores again", "red wins and blue loses"];

fn main() {
    let counts = LockFreeMap::<String, u64>::new();
    std::thread::scope(|scope| {
        for line in LINES {
            let counts = &counts;
            scope.spawn(move || {
                for word in line.split(' ') {
                    // Of two threads that insert one key, one succeeds. Both then add to what is there.
                    counts.insert(word.to_owned(), 0);
                    counts.modify(word, |count| Some(count + 1));
                }
            });
        }
    });
    assert_eq!(counts.get("scores"), Some(3));
    let mut words = counts.keys();
    words.sort();
    for word in words {
        println!("{word}: {}", counts.get(&word).unwrap_or(0));
    }
}
