//! Random NP-Alg queries, against an evaluator that builds every relation in full.

use std::collections::BTreeSet;
use std::rc::Rc;

use fastrand::Rng;

use crate::support::Folder;
use crate::{Expected, Solution, pick, seeds};

pub type Relation = BTreeSet<Vec<i64>>;

/// The data `U^1`, `A^1` and `E^2`, and then the guesses.
#[derive(Clone)]
pub struct World {
    pub dom: Vec<i64>,
    pub relations: Vec<(String, usize, Relation)>,
}

const DATA: usize = 3;

impl World {
    pub fn new(random: &mut Rng, least_size: i64, arities: &[usize]) -> World {
        let mut world = World { dom: Vec::new(), relations: Vec::new() };
        let mut size = random.i64(least_size..=4);
        while arities.iter().map(|&arity| size.pow(arity as u32)).sum::<i64>() > 9 {
            size -= 1;
        }
        world.dom = (-1..size - 1).collect();
        for (name, arity, share) in [("U", 1, 1.0), ("A", 1, 0.5), ("E", 2, random.f64())] {
            world.relations.push((
                name.to_owned(),
                arity,
                world.power(arity).into_iter().filter(|_| random.f64() < share).collect(),
            ));
        }
        world
            .relations
            .extend(arities.iter().enumerate().map(|(at, &arity)| (format!("Q{at}"), arity, Relation::new())));
        world
    }

    pub fn power(&self, arity: usize) -> Relation {
        (0..arity).fold(Relation::from([Vec::new()]), |tuples, _| {
            product(&tuples, &self.dom.iter().map(|&value| vec![value]).collect())
        })
    }

    /// The inline data, and the list of guesses.
    pub fn text(&self) -> (String, String) {
        let data = self.relations[..DATA].iter().map(|(name, arity, tuples)| {
            let tuples: Vec<String> =
                tuples.iter().map(|tuple| format!("{tuple:?}").replace('[', "(").replace(']', ")")).collect();
            format!("{name}({}) = {{{}}};\n", ["a", "b"][..*arity].join(", "), tuples.join(", "))
        });
        (
            data.collect(),
            self.relations[DATA..]
                .iter()
                .map(|(name, arity, _)| format!("{name}^{arity}"))
                .collect::<Vec<_>>()
                .join(", "),
        )
    }

    /// Tries every guess. `judge` gives the objectives of a solution.
    pub fn brute_force(&self, signs: &[f64], judge: impl Fn(&World) -> Option<Vec<f64>>) -> Expected {
        let atoms: Vec<(usize, Vec<i64>)> = (DATA..self.relations.len())
            .flat_map(|at| self.power(self.relations[at].1).into_iter().map(move |tuple| (at, tuple)))
            .collect();
        let mut expected = Expected::default();
        for chosen in 0..1_u32 << atoms.len() {
            let mut world = self.clone();
            atoms
                .iter()
                .enumerate()
                .filter(|(bit, _)| chosen >> bit & 1 == 1)
                .for_each(|(_, (at, tuple))| _ = world.relations[*at].2.insert(tuple.clone()));
            if let Some(objectives) = judge(&world) {
                let rows = |relation: &Relation| {
                    BTreeSet::from_iter(relation.iter().map(|tuple| serde_json::json!(tuple).to_string()))
                        .into_iter()
                        .collect()
                };
                expected.offer(
                    world.relations[DATA..].iter().map(|guess| rows(&guess.2)).collect::<Solution>(),
                    objectives,
                    signs,
                );
            }
        }
        expected
    }
}

fn product(a: &Relation, b: &Relation) -> Relation {
    a.iter().flat_map(|left| b.iter().map(move |right| [&left[..], right].concat())).collect()
}

fn column(pairs: &Relation, at: usize) -> Relation {
    pairs.iter().map(|pair| vec![pair[at]]).collect()
}

/// The first values of the pairs that share column `at` with another pair.
fn clashes(pairs: &Relation, at: usize) -> Relation {
    pairs
        .iter()
        .filter(|&pair| pairs.iter().any(|other| other != pair && other[at] == pair[at]))
        .map(|pair| vec![pair[0]])
        .collect()
}

fn is_path(pairs: &Relation, nodes: &Relation) -> bool {
    let walk = |start: &Vec<i64>| {
        std::iter::successors(Some(start[0]), |&at| pairs.iter().find(|pair| pair[0] == at).map(|pair| pair[1]))
            .take(9)
            .map(|node| vec![node])
            .collect::<Vec<_>>()
    };
    pairs.len() == nodes.len().saturating_sub(1)
        && (nodes.is_empty()
            || nodes.iter().map(walk).any(|path| path.len() == nodes.len() && Relation::from_iter(path) == *nodes))
}

/// An expression's text and its meaning.
#[derive(Clone)]
struct Expr(String, Rc<dyn Fn(&World) -> Relation>);

fn apply(text: String, operands: Vec<Expr>, meaning: impl Fn(&World, &[Relation]) -> Relation + 'static) -> Expr {
    let text = operands.iter().fold(text, |text, operand| text.replacen('@', &operand.0, 1));
    Expr(
        text,
        Rc::new(move |world| meaning(world, &operands.iter().map(|operand| operand.1(world)).collect::<Vec<_>>())),
    )
}

/// With `plain`, it hides no quantifier.
fn generate(random: &mut Rng, world: &World, arity: usize, depth: usize, plain: bool) -> Expr {
    let named: Vec<usize> = (0..world.relations.len())
        .chain(DATA..world.relations.len())
        .filter(|&at| world.relations[at].1 == arity)
        .collect();
    let choice = if depth == 0 { 99 } else { random.usize(..if plain { 8 } else { 16 }) };
    let (a, b, extra) = (random.usize(..arity), random.usize(..arity), random.usize(1..=arity.max(2) - 1));
    let (variant, leaf) = (random.usize(..60), (!named.is_empty()).then(|| *pick(random, &named)));
    let mut operands = |arities: &[usize]| {
        arities.iter().map(|&own| generate(random, world, own, depth.saturating_sub(1), plain)).collect::<Vec<_>>()
    };
    let flag = |world: &World, broken: bool| if broken { world.power(1) } else { Relation::new() };
    match choice {
        0 => apply("(@ union @)".into(), operands(&[arity; 2]), |_, r| &r[0] | &r[1]),
        1 => apply("(@ intersect @)".into(), operands(&[arity; 2]), |_, r| &r[0] & &r[1]),
        2 => apply("(@ - @)".into(), operands(&[arity; 2]), |_, r| &r[0] - &r[1]),
        3 => apply("(@ symdiff @)".into(), operands(&[arity; 2]), |_, r| &r[0] ^ &r[1]),
        4 => apply("complement(@)".into(), operands(&[arity]), move |world, r| &world.power(arity) - &r[0]),
        5 => {
            let tests: [crate::Test<i64>; 6] = [
                ("x = y", |x, y| x == y),
                ("x < y or x = 1", |x, y| x < y || x == 1),
                ("x = y + 1", |x, y| x == y + 1),
                ("not 2 / x > y", |x, y| x == 0 || 2 / x <= y),
                ("abs(x - y) != 1 and y = 0", |x, y| (x - y).abs() != 1 && y == 0),
                ("x != y", |x, y| x != y),
            ];
            let (text, test) = tests[variant % 6];
            let text = text.replace('x', &format!("${}", a + 1)).replace('y', &format!("${}", b + 1));
            apply(format!("select[{text}](@)"), operands(&[arity]), move |_, r| {
                r[0].iter().filter(|tuple| test(tuple[a], tuple[b])).cloned().collect()
            })
        }
        6 | 8 | 9 => {
            let width = if plain { arity } else { variant % 3 + 1 };
            let columns: Vec<usize> =
                (0..arity).map(|at| if plain { arity - 1 - at } else { (at * (variant / 3) + b) % width }).collect();
            let list: Vec<String> = columns.iter().map(|at| format!("${}", at + 1)).collect();
            apply(format!("project[{}](@)", list.join(", ")), operands(&[width]), move |_, r| {
                r[0].iter().map(|tuple| columns.iter().map(|&at| tuple[at]).collect()).collect()
            })
        }
        10 if arity < 3 => apply(
            "(@ / rename[$1 -> z](@))"
                .replacen('@', &format!("rename[${} -> z](@)", arity + 1), 1)
                .replace("-> z", &format!("-> z{depth}")),
            operands(&[arity + 1, 1]),
            move |_, r| {
                r[0].iter()
                    .map(|tuple| tuple[..arity].to_vec())
                    .filter(|head| r[1].iter().all(|tail| r[0].contains(&[&head[..], tail].concat())))
                    .collect()
            },
        ),
        11..=15 if arity == 1 => match variant % 10 {
            0 => apply("empty(@)".into(), operands(&[2]), move |world, r| flag(world, r[0].is_empty())),
            1 => apply("failFunction(@, @, @)".into(), operands(&[2, 1, 1]), |_, r| {
                &(&(&column(&r[0], 0) - &r[1]) | &(&column(&r[0], 1) - &r[2])) | &clashes(&r[0], 0)
            }),
            2 => apply("failInjective(@, U, U)".into(), operands(&[2]), |_, r| clashes(&r[0], 1)),
            3 => apply("failSurjective(@, U, @)".into(), operands(&[2, 1]), |_, r| &r[1] - &column(&r[0], 1)),
            4 => apply("failPartition(@, @, @)".into(), operands(&[1; 3]), move |world, r| {
                flag(world, &r[1] | &r[2] != r[0] || !r[1].is_disjoint(&r[2]))
            }),
            5 => apply("failSuccessor(@, @)".into(), operands(&[2, 1]), move |world, r| {
                flag(world, !is_path(&r[0], &r[1]))
            }),
            6 => apply("failPermutation(@, @)".into(), operands(&[2, 1]), move |world, r| {
                flag(world, r[0].len() != r[1].len() || (0..2).any(|at| column(&r[0], at) != r[1]))
            }),
            7 => apply("failGeqSize(@, @)".into(), operands(&[2, 1]), move |world, r| {
                flag(world, r[0].len() < r[1].len())
            }),
            8 => apply("failEqSize(@, @)".into(), operands(&[1, 1]), move |world, r| {
                flag(world, r[0].len() != r[1].len())
            }),
            _ => apply("failTotal(@, @, U)".into(), operands(&[2, 1]), |_, r| &r[1] - &column(&r[0], 0)),
        },
        _ => match leaf.filter(|_| arity == 1 || (choice == 99 && variant % 3 > 0)) {
            Some(at) => Expr(world.relations[at].0.clone(), Rc::new(move |world| world.relations[at].2.clone())),
            None => apply("(@ * @)".into(), operands(&[extra, arity - extra]), |_, r| product(&r[0], &r[1])),
        },
    }
}

#[test]
fn queries_have_the_solutions_that_brute_force_finds() {
    let (folder, mut satisfiable) = (Folder::new(), 0);
    for seed in seeds() {
        let random = &mut Rng::with_seed(seed);
        let arities = *pick(random, &[&[1][..], &[1, 1], &[2], &[1, 2]]);
        let world = World::new(random, 0, arities);
        let [first, second, counted] = [3, 2, 1].map(|depth| {
            let arity = random.usize(1..=2);
            generate(random, &world, arity, depth, false)
        });
        let (is_found, signs) = (random.u8(..6) == 0, *pick(random, &[&[][..], &[], &[1.0], &[-1.0]]));
        let objective = signs.first().map_or(String::new(), |&sign| {
            format!("{} count({});", if sign > 0.0 { "Minimize" } else { "Maximize" }, counted.0)
        });
        let (data, guesses) = world.text();
        folder.write(
            "q.npa",
            format!(
                "{data}Guess {guesses};\nT = {};\n{} = T union {};\n{objective}",
                first.0,
                if is_found { "FOUND" } else { "FAIL" },
                second.0
            ),
        );
        let holds = |world: &World| (first.1(world).is_empty() && second.1(world).is_empty()) != is_found;
        let expected = world.brute_force(signs, |world| {
            holds(world).then(|| signs.iter().map(|_| counted.1(world).len() as f64).collect())
        });
        expected.check(&folder, "q.npa", seed);
        satisfiable += usize::from(!expected.solutions.is_empty());
    }
    assert!(4 * satisfiable > seeds().count());
}

#[test]
fn two_sat_decides_the_fragments_as_cdcl_and_brute_force_do() {
    let folder = Folder::new();
    for seed in seeds() {
        let random = &mut Rng::with_seed(seed);
        let (witnesses, arity) = *pick(random, &[(0, 1), (0, 2), (0, 2), (1, 1), (2, 1)]);
        let world = World::new(random, 0, &[arity]);
        let [a, b] = [3, 2].map(|depth| generate(random, &world, witnesses + 2, depth, true));
        let (data, guesses) = world.text();
        let fail = if witnesses == 0 { "DOM * DOM - PHI" } else { "empty(PHI / DOM^2)" };
        folder.write("q.npa", format!("{data}Guess {guesses};\nPHI = {} union {};\nFAIL = {fail};", a.0, b.0));
        let holds = |world: &World| {
            let phi = &a.1(world) | &b.1(world);
            world.dom.is_empty()
                || world
                    .power(witnesses)
                    .into_iter()
                    .any(|head| product(&[head].into(), &world.power(2)).is_subset(&phi))
        };
        let result = world.brute_force(&[], |world| holds(world).then(Vec::new)).check(&folder, "q.npa", seed);
        assert_eq!(
            (&result["fragment"], &result["method"]),
            (&if witnesses == 0 { "Eaa" } else { "E1e*aa" }.into(), &"2sat".into()),
            "seed {seed}"
        );
    }
}
