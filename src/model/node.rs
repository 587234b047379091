//! The nodes of a model. Each has an integer value; a Boolean one has 0 or 1.

use super::Domain;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct NodeId(pub(super) u32);

impl NodeId {
    #[inline]
    pub fn index(self) -> usize {
        self.0 as usize
    }

    /// The node `count` places later, as the vertices of a network are.
    pub fn after(self, count: u32) -> NodeId {
        NodeId(self.0 + count)
    }

    pub fn before(self, count: u32) -> NodeId {
        NodeId(self.0 - count)
    }

    #[inline]
    pub fn lit(self) -> Lit {
        Lit(self.0 << 1)
    }
}

/// A Boolean node or its negation. The two sort next to each other.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Lit(u32);

impl Lit {
    pub const TRUE: Lit = Lit(0);
    pub const FALSE: Lit = Lit(1);

    #[inline]
    pub fn constant(truth: bool) -> Lit {
        Lit(u32::from(!truth))
    }

    #[inline]
    pub fn node(self) -> NodeId {
        NodeId(self.0 >> 1)
    }

    #[inline]
    pub fn is_positive(self) -> bool {
        self.0 & 1 == 0
    }

    #[inline]
    pub fn signed(self, positive: bool) -> Lit {
        Lit(self.0 ^ u32::from(!positive))
    }

    /// For tables with an entry for each literal.
    #[inline]
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

impl std::ops::Not for Lit {
    type Output = Lit;

    #[inline]
    fn not(self) -> Lit {
        Lit(self.0 ^ 1)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Node {
    True,
    /// A Boolean decision.
    Free,
    Integer(u32),
    /// A choice has this value.
    Is(NodeId, i64),
    AtLeast(NodeId, i64),
    /// The first choice is the second plus an offset, and neither is absent.
    Same(NodeId, NodeId, i32),
    All {
        start: u32,
        length: u32,
    },
    /// The nodes of one network's vertices are consecutive.
    Reached {
        network: u32,
        vertex: u32,
    },
}

/// It fills one cache line, so that reading it is one wait for memory.
#[derive(Clone)]
#[repr(align(64))]
pub struct Integer {
    /// Exact for a choice; for the others, an interval that holds every value.
    pub domain: Domain,
    pub definition: Definition,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Definition {
    /// A finite-domain decision. Choices of one `permutation` all differ.
    Choice {
        absent: Option<i64>,
        permutation: Option<u32>,
    },
    /// In the order of the nodes, with coefficients that have no common factor.
    Sum(Box<[(NodeId, i64)]>),
    /// The greatest value whose condition holds. One condition is true.
    Max(Box<[(Lit, Affine)]>),
    /// The node's value if the condition holds, else 0.
    Gated(Lit, NodeId),
    /// Rounded down. The divisor is at least 1 in every assignment.
    Quotient(Affine, Affine),
    /// In the order of the nodes, which may be the same.
    Product(NodeId, NodeId),
    Element(Box<super::Element>),
}

/// A node's value plus an offset, or the offset alone.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Affine {
    pub node: Option<NodeId>,
    pub offset: i64,
}
