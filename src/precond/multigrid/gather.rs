//! Moves a small level onto fewer ranks. A W-cycle visits it often, and each visit waits for messages.

use super::network::{Coarse, Network};
use crate::containers::lists::Lists;
use crate::linalg::sparse::GRAIN;
use crate::ranks::{Address, Exchange, Mail};
use crate::system::Seam;
use bytemuck::{Pod, Zeroable};

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Site {
    grounding: f64,
    position: [u32; 3],
    /// Its number on the rank that it comes from.
    index: u32,
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Link {
    from: Address,
    to: Address,
    weight: f64,
}

/// The network with each rank's unknowns on the last multiple of `stride`, and where each came from.
pub(super) fn gather(network: &Coarse, stride: usize) -> (Coarse, Vec<Address>) {
    let ranks = network.seam.ranks();
    let (host, mut mail) = (ranks.rank() / stride * stride, Mail::default());
    let site = |i| Site {
        grounding: network.grounding(i),
        position: network.position(i),
        index: i as u32,
    };
    mail.to(host).put(&Vec::from_iter((0..network.len()).map(site)));
    let mut sites = Vec::new();
    for (rank, parcel) in ranks.deliver(mail) {
        sites.extend(parcel.reader().take::<Site>().iter().map(|&site| (rank, site)));
    }
    sites.sort_by_key(|(_, Site { position: [x, y, z], .. })| [*z, *y, *x]);
    let sources: Vec<Address> =
        sites.iter().map(|&(rank, site)| Address::new(rank, site.index as usize)).collect();

    let mut moved = vec![Address::default(); network.len()];
    Exchange::new(ranks, &sources)
        .give(|k| Address::new(ranks.rank(), k), |i, address| moved[i] = address);
    let mut mail = Mail::default();
    mail.to(host).put(&moved_links(network, &moved));
    let (mut within, mut across) = (vec![Vec::new(); sites.len()], Vec::new());
    for (_, parcel) in ranks.deliver(mail) {
        for &Link { from, to, weight } in parcel.reader().take() {
            if to.rank == from.rank {
                within[from.index as usize]
                    .push((to.index, (weight as f32).max(f32::MIN_POSITIVE)));
            } else {
                across.push((from.index, to, weight));
            }
        }
    }
    let mut links = vec![Lists::default(); sites.len().div_ceil(GRAIN)];
    for (i, row) in within.into_iter().enumerate() {
        links[i / GRAIN].push(row);
    }
    let gathered = Coarse {
        links,
        groundings: sites.iter().map(|(_, site)| site.grounding).collect(),
        positions: sites.iter().map(|(_, site)| site.position).collect(),
        outer_axis: network.outer_axis,
        seam: Seam::of_links(ranks, across),
    };
    (gathered, sources)
}

/// All links of this rank's unknowns, between the addresses to which their ends have `moved`.
fn moved_links(network: &Coarse, moved: &[Address]) -> Vec<Link> {
    let (ghosts, mut links) = (network.seam.exchange.fetch(|i| moved[i]), Vec::new());
    for (i, &from) in moved.iter().enumerate() {
        network.for_links(i, |j, weight| links.push(Link { from, to: moved[j], weight }));
    }
    for crossing in &network.seam.crossings {
        let (from, to) = (moved[crossing.unknown as usize], ghosts[crossing.ghost as usize]);
        links.push(Link { from, to, weight: crossing.weight });
    }
    links
}
