//! Random sentences, against their truth in each structure.

use std::rc::Rc;

use fastrand::Rng;

use crate::algebra::World;
use crate::support::Folder;
use crate::{pick, seeds};

/// Given the values of the variables in scope.
type Truth = Rc<dyn Fn(&World, &[i64]) -> bool>;

fn quantified(universal: bool, variable: usize, (text, body): (String, Truth)) -> (String, Truth) {
    let truth = move |world: &World, values: &[i64]| {
        world.dom.iter().any(|&value| body(world, &[values, &[value]].concat()) != universal) != universal
    };
    (format!("{} x{variable}: {text}", if universal { "forall" } else { "exists" }), Rc::new(truth))
}

fn generate(
    random: &mut Rng,
    world: &World,
    variables: usize,
    depth: usize,
    inner_quantifiers: bool,
) -> (String, Truth) {
    let choice = if depth == 0 { 9 } else { random.usize(..if inner_quantifiers { 7 } else { 5 }) };
    let is_universal = random.bool();
    let mut part = |variables| generate(random, world, variables, depth.saturating_sub(1), inner_quantifiers);
    match choice {
        0..4 => {
            let connectives: [crate::Test<bool>; 4] =
                [("and", |a, b| a && b), ("or", |a, b| a || b), ("->", |a, b| !a || b), ("<->", |a, b| a == b)];
            let ((word, connect), a, b) = (connectives[choice], part(variables), part(variables));
            (
                format!("({} {word} {})", a.0, b.0),
                Rc::new(move |world, values| connect(a.1(world, values), b.1(world, values))),
            )
        }
        4 => {
            let (text, inner) = part(variables);
            (format!("not {text}"), Rc::new(move |world, values| !inner(world, values)))
        }
        5 | 6 => {
            let (text, truth) = quantified(is_universal, variables, part(variables + 1));
            (format!("({text})"), truth)
        }
        _ => {
            let at = random.usize(..world.relations.len() + 3).min(world.relations.len() - 1);
            // One past the variables stands for the constant 0.
            let arguments: Vec<usize> =
                (0..3).map(|_| if random.u8(..12) == 0 { variables } else { random.usize(..variables) }).collect();
            let names: Vec<String> = arguments
                .iter()
                .map(|&own| if own == variables { "0".to_owned() } else { format!("x{own}") })
                .collect();
            let (name, arity, _) = &world.relations[at];
            let (arity, text) = (
                *arity,
                if at == 0 { names[..2].join(" = ") } else { format!("{name}({})", names[..*arity].join(", ")) },
            );
            (
                text,
                Rc::new(move |world, values| {
                    let tuple: Vec<i64> = arguments.iter().map(|&own| values.get(own).copied().unwrap_or(0)).collect();
                    if at == 0 { tuple[0] == tuple[1] } else { world.relations[at].2.contains(&tuple[..arity]) }
                }),
            )
        }
    }
}

#[test]
fn sentences_and_their_translations_have_the_models_that_brute_force_finds() {
    let (folder, mut classified) = (Folder::new(), 0);
    for seed in seeds() {
        let random = &mut Rng::with_seed(seed);
        let arities = *pick(random, &[&[1][..], &[1], &[1, 1], &[2], &[3]]);
        let world = World::new(random, 1, arities);
        let prefix = *pick(
            random,
            &[&[true][..], &[true, true], &[true, false], &[false, true, true], &[false, false, true, true]],
        );
        let inner_quantifiers = random.bool();
        let matrix = generate(random, &world, prefix.len(), 3, inner_quantifiers);
        let (text, truth) = prefix
            .iter()
            .enumerate()
            .rev()
            .fold(matrix, |body, (variable, &universal)| quantified(universal, variable, body));
        let (data, guesses) = world.text();
        folder.write("q.eso", format!("{data}exists {guesses}: {text};"));
        let expected = world.brute_force(&[], |world| truth(world, &[]).then(Vec::new));
        let result = expected.check(&folder, "q.eso", seed);
        if result["fragment"] != "general" {
            classified += 1;
            assert_eq!(result["method"], "2sat", "seed {seed}");
        }
        folder.run("compile q.eso --emit npalg -o q.npa").exits(0);
        assert_eq!(folder.json("solve q.npa --count")["count"], expected.solutions.len(), "seed {seed}");
    }
    assert!(20 * classified > seeds().count());
}
