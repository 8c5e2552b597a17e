use super::calibration::{Delivered, UniformTraffic};
use super::*;
use crate::testing::machine;
use proptest::prelude::*;

const MODELS: [MeshModel; 2] = [MeshModel::Flit, MeshModel::Fast];

fn config(side: u32, model: MeshModel) -> MeshConfig {
    MeshConfig { columns: side, rows: side, model, ..machine(&[]).uncore.mesh }
}

/// The seed is not the calibration's.
fn uniform(config: MeshConfig, flits_per_tile: f64, lengths: &[u16]) -> Delivered {
    UniformTraffic { flits_per_tile, lengths, packets: 40_000.0, seed: 7 }.through(&config, network(&config))
}

/// Runs until the mesh is empty. `send` is called in each of the first `cycles`.
fn drive(
    config: MeshConfig,
    cycles: u64,
    mut send: impl FnMut(Cycle) -> Vec<Flight<usize>>,
) -> (Vec<(Cycle, usize)>, MeshFigures) {
    let (mut mesh, mut delivered, mut now) = (Mesh::new(&config), Vec::new(), Cycle::ZERO);
    while now.0 < cycles || mesh.next_event().is_known() {
        mesh.advance(now, |cargo| delivered.push((now, cargo)));
        (now.0 < cycles)
            .then(|| send(now))
            .into_iter()
            .flatten()
            .for_each(|flight| mesh.inject(now, Plane::Answers, flight));
        now = now + 1;
    }
    (delivered, mesh.figures(now, 0, &[]))
}

#[test]
fn an_empty_mesh_has_the_latency_of_the_formula() {
    let routes = [(0, 63, 14), (62, 9, 11), (5, 5, 0), (8, 0, 1)];
    let packets = routes.into_iter().flat_map(|route| [1, 3, 9].map(|flits| (route, flits)));
    for (model, ((from, to, hops), flits)) in packets.flat_map(|packet| MODELS.map(|model| (model, packet))) {
        let (delivered, figures) = drive(config(8, model), 1, |_| vec![Flight { from, to, flits, cargo: 0 }]);
        let latency = 2 * hops + u64::from(flits);
        assert_eq!(delivered, [(Cycle(latency), 0)], "{model:?}");
        let flit_hops: f64 = figures.router_load.iter().sum::<f64>() * (latency + 1) as f64;
        assert_eq!(flit_hops.round() as u64, hops * u64::from(flits));
    }
}

#[test]
fn no_mesh_passes_the_bisection_bound() {
    for model in MODELS {
        let accepted = uniform(config(8, model), 0.9, &[3]).flits_per_tile;
        assert!((0.25..=4.0 / 8.0).contains(&accepted), "{model:?}: {accepted}");
    }
}

#[test]
fn the_fast_mesh_follows_the_flit_level_one_up_to_four_fifths_of_saturation() {
    for side in [8, 16] {
        for lengths in [&[1][..], &[3], &[1, 1, 1, 3]] {
            let saturation = uniform(config(side, MeshModel::Flit), 4.0 / f64::from(side), lengths).flits_per_tile;
            for load in [0.2, 0.4, 0.6, 0.7, 0.8] {
                let [exact, fast] =
                    MODELS.map(|model| uniform(config(side, model), load * saturation, lengths).latency);
                assert!(
                    (fast / exact - 1.0).abs() < 0.05,
                    "{side}×{side}, {lengths:?} flits, load {load}: {fast} for {exact}"
                );
            }
        }
    }
}

#[test]
fn throttling_shares_a_full_mesh_evenly() {
    // Half of the tiles send packets three times as long as the others, and all ask for too much.
    let send = |now: Cycle| {
        let senders = (0..64u16).filter(|_| now.0.is_multiple_of(2));
        let to = |from: u16| (xxhash_rust::xxh3::xxh3_64_with_seed(&from.to_le_bytes(), now.0) % 64) as u16;
        senders
            .map(|from| Flight {
                from,
                to: to(from),
                flits: if from % 2 == 0 { 3 } else { 1 },
                cargo: usize::from(from % 2),
            })
            .collect()
    };
    let delivered = drive(config(8, MeshModel::Fast), 30_000, send).0;
    let count = |half: usize| {
        delivered.iter().filter(|&&(at, cargo)| cargo == half && (20_000..30_000).contains(&at.0)).count()
    };
    assert!((3.0 * count(0) as f64 / count(1) as f64 - 1.0).abs() < 0.05, "{} and {}", count(0), count(1));
}

#[test]
fn uneven_traffic_raises_a_doubt_and_even_traffic_none() {
    // Four tiles of the first row send down the last column, or each down its own.
    for (column, is_uneven) in [(Some(7), true), (None, false)] {
        let flight = |from: u16| Flight { from, to: 8 * (from + 1) + column.unwrap_or(from), flits: 1, cargo: 0 };
        let figures =
            drive(config(8, MeshModel::Fast), 10_000, |now| (0..4).filter(|_| now.0 % 2 == 0).map(flight).collect()).1;
        assert_eq!(figures.doubt(&config(8, MeshModel::Fast)).is_some(), is_uneven);
        assert!((figures.peak_channel_load - if is_uneven { 2.0 } else { 0.5 }).abs() < 0.001, "{figures:?}");
    }
}

proptest! {
    #![proptest_config(crate::testing::seeded(30))]

    #[test]
    fn the_tightest_flit_level_mesh_delivers_every_packet_once(
        packets in prop::collection::vec((0..12u16, 0..12u16, 1..6u16), 1..300), virtual_channels in 1..3u32, buffer in 1..3u32,
    ) {
        let config = MeshConfig { rows: 3, virtual_channels, buffer, ..config(4, MeshModel::Flit) };
        let flight = |(cargo, &(from, to, flits)): (usize, &(u16, u16, u16))| Flight { from, to, flits, cargo };
        let delivered = drive(config, 1, |_| packets.iter().enumerate().map(flight).collect()).0;
        let mut numbers: Vec<usize> = delivered.into_iter().map(|(_, cargo)| cargo).collect();
        numbers.sort_unstable();
        prop_assert_eq!(numbers, Vec::from_iter(0..packets.len()));
    }
}
