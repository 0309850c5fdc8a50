//! The standalone map, through its own methods.
#![cfg(not(loom))]

use std::thread;

use scorewire_store::LockFreeMap;

#[test]
fn threads_that_race_to_insert_and_remove_each_win_a_key_once() {
    const KEYS: u32 = 20_000;
    let map = LockFreeMap::new();
    let wins = |operation: &(dyn Fn(u32) -> bool + Sync)| -> usize {
        thread::scope(|scope| {
            let threads = [(); 4].map(|()| scope.spawn(|| (0..KEYS).filter(|&key| operation(key)).count()));
            threads.map(|thread| thread.join().unwrap()).iter().sum()
        })
    };

    assert_eq!(wins(&|key| map.insert(key, key)), KEYS as usize);
    assert_eq!(wins(&|key| map.modify(&key, |value| Some(value + 1))), 4 * KEYS as usize);
    assert_eq!((map.len(), map.keys().len()), (KEYS as usize, KEYS as usize));
    assert!((0..KEYS).all(|key| map.get(&key) == Some(key + 4)));

    assert_eq!(wins(&|key| map.remove(&key)), KEYS as usize);
    assert!(map.is_empty() && map.keys().is_empty());
    assert!(!map.modify(&0, |_| Some(1)));
}

#[test]
fn values_may_have_no_size() {
    let set = LockFreeMap::new();
    assert!(set.insert(1, ()) && set.modify(&1, |()| Some(())) && set.remove(&1));
    assert!(!set.contains(&1));
}
