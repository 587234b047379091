% facts
node(1..3).
edge(1,2). edge(2,-3;4,5).
%* names *%
name(a,"b \"c\"").
