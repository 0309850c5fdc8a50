//! The standalone map, through its own methods.
#![cfg(not(loom))]

use std::sync::Arc;
use std::thread;

use scorewire_store::LockFreeMap;

#[test]
fn threads_that_race_to_insert_and_remove_each_win_a_key_once() {
    let keys = scorewire_conformance::scaled(10_000) as usize;
    let map = LockFreeMap::new();
    let wins = |operation: &(dyn Fn(usize) -> bool + Sync)| -> usize {
        thread::scope(|scope| {
            let threads = [(); 4].map(|()| scope.spawn(|| (0..keys).filter(|&key| operation(key)).count()));
            threads.map(|thread| thread.join().unwrap()).iter().sum()
        })
    };

    assert_eq!(wins(&|key| map.insert(key, key)), keys);
    assert_eq!(wins(&|key| map.modify(&key, |value| Some(value + 1))), 4 * keys);
    assert_eq!((map.len(), map.keys().len()), (keys, keys));
    assert!((0..keys).all(|key| map.get(&key) == Some(key + 4)));

    assert_eq!(wins(&|key| map.remove(&key)), keys);
    assert!(map.is_empty() && map.keys().is_empty());
    assert!(!map.modify(&0, |_| Some(1)));
}

/// Reads at depth `n` need `n` hazard slots, which is more than one block of them.
#[test]
fn a_replaced_value_lives_until_its_last_reader_leaves_however_deep_the_reads() {
    fn read_and_replace(map: &LockFreeMap<u8, Arc<()>>, value: &Arc<()>, depth: usize) {
        map.modify(&0, |_| {
            match depth {
                0 => assert!(map.modify(&0, |_| Some(Arc::default()))),
                _ => read_and_replace(map, value, depth - 1),
            }
            assert_eq!(Arc::strong_count(value), 2);
            None
        });
    }
    let (map, value) = (LockFreeMap::new(), Arc::new(()));
    map.insert(0, value.clone());
    read_and_replace(&map, &value, 20);
    assert_eq!(Arc::strong_count(&value), 1);
}

#[test]
fn values_may_have_no_size() {
    let set = LockFreeMap::new();
    assert!(set.insert(1, ()) && set.modify(&1, |()| Some(())) && set.remove(&1));
    assert!(!set.contains(&1));
}

#[test]
fn an_empty_map_is_small() {
    assert!(size_of::<LockFreeMap<String, [u64; 100]>>() <= 300);
}
